"""What the clean stage gives: a subject's instruments over one tick."""

import msgspec


class Level(msgspec.Struct, gc=False):
    """A gauge or a valve over a step, each reading held until the next. Its zero is not yet taken off."""

    mean: float
    variance: float
    last: float
    count: int  # readings in this step; with none, the values are held from before
    changes: int
    least_change: float
    strays: int
    resolution: float = 0.0
    flat_count: int = 0  # readings since it last changed
    pace_s: float = 0.0  # between its readings, if it reports for itself and seldom
    flickers: bool = False  # as a rule, though it is flat now
    is_oddly_flat: bool = False  # by its own habit


class Edge(msgspec.Struct, array_like=True, gc=False):
    """A reading at which the total had risen. The water had passed by `time`, and not yet at `since`."""

    time: float
    volume: float  # running volume, L
    step: float
    since: float
    sigma: float  # of `volume`, as the volume at `time`


class Note(msgspec.Struct, gc=False):
    time: float
    kind: str
    message: str


class Count(msgspec.Struct, gc=False):
    """A meter over a step."""

    edges: list[Edge]
    volume: float
    read_at: float
    resolution: float
    is_broken: bool  # it lost track of the water, so no flow may be worked out across this step
    taken_back: float  # litres booked earlier that proved to be a misreading


class Step(msgspec.Struct, gc=False):
    """An instrument that is absent or overdue is None."""

    start: float  # the last row before it
    first: float
    end: float
    rows: int
    head: Level | None
    tail: Level | None
    valve: Level | None
    meter: Count | None
    after_gap: bool
    silent: dict[str, float]  # the instruments that are offline, and for how many seconds
    notes: list[Note]
