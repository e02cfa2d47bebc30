"""What each lateral, zone and station should do by its design, and the designs that cannot work."""

from collections.abc import Iterator
from dataclasses import dataclass

from analytics.tolerances import COMPENSATING_X, USUAL_HEAD_M
from dripcore.site import Lateral, Site, Tape, Zone
from dripwatch.setup.review import friction
from dripwatch.setup.review.slip import Slip

_COMPENSATED_HEAD_M = 25.0  # such tape is run well above the pressure at which it starts to regulate
_LEAST_TAIL_SHARE = 0.4  # of the head. A fair design keeps 0.8; at this, the last emitters give a third less
_COMPENSATED_TAIL_M = 3.0


@dataclass
class Line:
    """A lateral or a zone. The last three figures are at `head_m`; all are None where there is no design."""

    instruments: dict[str, str]
    zone: str | None = None
    station: str | None = None
    tape: str | None = None
    x: float | None = None
    x_is_assumed: bool = False
    laterals: int | None = None
    length_m: float | None = None
    fall_m: float | None = None
    emitters: int | None = None
    head_m: float | None = None
    design_flow_lph: float | None = None
    tail_m: float | None = None
    loss_m: float | None = None  # head less tail: friction less the fall


@dataclass
class Supply:
    instruments: dict[str, str]
    zones: list[str]
    least_zone_flow_lph: float | None
    most_zone_flow_lph: float | None


def supply(site: Site, station: str, zones: dict[str, Line]) -> Supply:
    names = site.zones_of(station)
    flows = [flow for name in names if name in zones and (flow := zones[name].design_flow_lph)]
    return Supply(site.stations[station].instruments, names, min(flows, default=None), max(flows, default=None))


class Solver:
    """Solves each different line once: a large site has thousands that are alike."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._solved: dict[tuple[object, ...], tuple[float, float]] = {}

    def describe(self, name: str) -> Line:
        line = self._line(name)
        found = Line(line.instruments, tape=line.tape, length_m=line.length)
        if isinstance(line, Lateral):
            found.zone, found.station, found.laterals = line.zone, self._site.zone(line.zone).station, 1
        else:
            found.station, found.laterals = line.station, line.laterals
        if (one := _one_lateral(line)) is None:
            return found
        tape = self._site.tapes[one.tape]
        found.x, found.x_is_assumed, found.fall_m, found.head_m = tape.x, tape.x_is_assumed, line.fall, _head(tape)
        found.emitters = found.laterals and found.laterals * one.emitter_count(tape)
        flow, found.tail_m = self._at(one, found.head_m)
        found.design_flow_lph, found.loss_m = found.laterals and found.laterals * flow, found.head_m - found.tail_m
        return found

    def slips(self, doubted: set[str]) -> Iterator[Slip]:
        """One for each design that starves its end, unless a slip in its tables already explains that."""
        seen = set()
        for section in ("zones", "laterals"):
            for name, line in getattr(self._site, section).items():
                zone = line.zone if isinstance(line, Lateral) else name
                one = _one_lateral(line)
                if one is None or doubted & {f"{section}.{name}", f"zones.{zone}", f"tapes.{one.tape}"}:
                    continue
                if _shape(one) not in seen:
                    seen.add(_shape(one))
                    yield from self._starved(f"{section}.{name}", one, self._site.zone(zone))

    def _starved(self, key: str, one: Lateral, zone: Zone) -> Iterator[Slip]:
        tape, shown = self._site.tapes[one.tape], self._site.display
        head = max(1.5 * _head(tape), zone.max_pressure or 0)  # as hard as it may be run
        least = _COMPENSATED_TAIL_M if tape.x < COMPENSATING_X else _LEAST_TAIL_SHARE * head

        def tail(length: float, fall: float) -> float:
            return self._at(one.model_copy(update={"length": length, "fall": fall, "emitters": None}), head)[1]

        if (reached := tail(one.length, one.fall)) >= least:
            return
        figures = {"head": shown.text(head, "pressure", 0), "tail": shown.text(reached, "pressure", 1)}
        if one.fall < 0 and tail(one.length, 0.0) >= least:
            yield Slip(f"{key}.fall", "uphill", figures | {"rise": shown.text(-one.fall, "length", 1)})
            return
        short, long = tape.spacing, one.length
        for _ in range(8):
            middle = (short + long) / 2
            short, long = (middle, long) if tail(middle, one.fall * middle / one.length) >= least else (short, middle)
        in_feet = not shown.is_us and one.length * 0.3048 < 0.75 * short
        meant = f'"{one.length:g} ft"' if in_feet else None
        yield Slip(f"{key}.length", "friction", figures | {"reach": shown.text(short, "length")}, meant)

    def _line(self, name: str) -> Lateral | Zone:
        return self._site.laterals.get(name) or self._site.zones[name]

    def _at(self, one: Lateral, head: float) -> tuple[float, float]:
        """One lateral's flow and tail pressure."""
        if (key := (*_shape(one), head)) not in self._solved:
            tape = self._site.tapes[one.tape]
            self._solved[key] = friction.solve(tape, one.length, one.fall, one.emitter_count(tape), head)
        return self._solved[key]


def _head(tape: Tape) -> float:
    head = tape.rated_pressure or USUAL_HEAD_M
    return max(head, _COMPENSATED_HEAD_M) if tape.x < COMPENSATING_X else head


def _one_lateral(line: Lateral | Zone) -> Lateral | None:
    """The line itself, or one of a zone's laterals, if the site says enough."""
    if isinstance(line, Lateral):
        return line
    if line.tape is None or line.length is None:
        return None
    return Lateral.model_construct(tape=line.tape, length=line.length, fall=line.fall)


def _shape(one: Lateral) -> tuple[object, ...]:
    return one.tape, one.length, one.fall, one.emitters
