"""What the segment stage gives: what a subject was doing in a step, and the windows that this completed."""

from enum import Enum

import msgspec

from analytics.results import Phase
from analytics.series.steps import Edge, Step


class Sums(msgspec.Struct, array_like=True, gc=False):
    """A gauge's pressure over time, its zero taken off."""

    seconds: float = 0.0
    total: float = 0.0
    squares: float = 0.0
    zero: float = 0.0  # that was taken off
    zero_doubt: float = 0.0  # m: how far the true zero may be from it
    rounding: float = 0.0  # m: what its steps may hide however long it is read

    def add(self, other: "Sums") -> None:
        if other.seconds:
            self.seconds += other.seconds
            self.total += other.total
            self.squares += other.squares
            self.zero, self.zero_doubt, self.rounding = other.zero, other.zero_doubt, other.rounding

    def share(self, part: float) -> "Sums":
        return Sums(
            part * self.seconds, part * self.total, part * self.squares, self.zero, self.zero_doubt, self.rounding
        )

    @property
    def mean(self) -> float | None:
        return self.total / self.seconds if self.seconds else None

    @property
    def variance(self) -> float:
        return max(0.0, self.squares / self.seconds - (self.total / self.seconds) ** 2) if self.seconds else 0.0


class Window(msgspec.Struct, array_like=True):
    """A span of running with a full pipe. With a meter, it runs from one change of the total to another."""

    start: float
    end: float
    rows: int = 0
    head: Sums = msgspec.field(default_factory=Sums)
    tail: Sums = msgspec.field(default_factory=Sums)
    volume: float = 0.0
    metered_s: float = 0.0  # with no volume, the meter answered and stood still
    sigma: float = 0.0  # L, at each end of an unbroken count
    counts: int = 0  # unbroken counts that begin in it
    edges: list[Edge] = []  # led by the one that it is counted from
    paired: tuple[float, float, bool] | None = None  # head and tail when a seldom one reported, and if that is the tail

    def add(self, other: "Window") -> None:
        self.end = other.end
        self.rows += other.rows
        self.head.add(other.head)
        self.tail.add(other.tail)
        self.volume += other.volume
        self.metered_s += other.metered_s
        self.sigma = max(self.sigma, other.sigma)
        self.counts += other.counts
        self.paired = other.paired or self.paired

    @property
    def flow(self) -> float | None:
        """The cumulative method, in L/h."""
        return 3600 * self.volume / self.metered_s if self.metered_s else None

    @property
    def flow_error(self) -> float:
        """One standard deviation that the meter's steps leave, as a share of the flow."""
        return self.sigma * (2 * max(1, self.counts)) ** 0.5 / self.volume if self.volume else 0.0


class Trust(Enum):
    """Whether a gauge is believed. Only a working one's pressures are passed on."""

    WORKING = "working"
    FROZEN = "frozen"
    ZERO = "zero"


class Finished(msgspec.Struct, gc=False):
    start: float
    end: float
    volume: float | None
    had_water: bool  # or it was only a twitch of the meter, or a valve that nothing followed


class Interval(msgspec.Struct, gc=False):
    step: Step
    phase: Phase
    since: float  # when this irrigation or this rest began
    head: float | None  # the latest pressures of gauges that are believed, their zeros taken off
    tail: float | None
    is_flowing: bool
    is_pressurised: bool
    trust: tuple[Trust, Trust]
    has_begun: bool = False
    had_unseen_water: bool = False  # the meter counted some during a gap in the record
    sums: tuple[Sums, Sums] | None = None  # of this step alone, if the pipe was full
    windows: list[Window] = []
    finished: Finished | None = None  # before whatever else the interval holds, if it has begun another
    high_at_rest: str | None = None  # for a long while; "head": it has come to be so; "always": it has never read low
