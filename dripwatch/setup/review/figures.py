"""Figures far from what fields have, each with the unit or decimal point that was probably meant."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from analytics.tolerances import USUAL_HEAD_M
from dripcore.site import Lateral, Site, Tape, Zone
from dripcore.site.toml_file import tables_of
from dripcore.units import Dimension, is_unit, parse_quantity, split_quantity
from dripwatch.setup.review.slip import Slip

_US_UNITS = ("in", "ft", "psi", "gph", "gpm", "gal", "acre")
_CHANGE_OF_SYSTEM = 0.7  # added to a guess's log distance from the typical: a slip within one system is likelier
_USUAL_BAUDS = (300, 600, 1200, 2400, 4800, 9600, 14400, 19200, 28800, 38400, 57600, 76800, 115200, 230400)
_STEEPEST = 0.2


class _Range(NamedTuple):
    """Outside `low` to `high`, in the inside unit, a figure is unlikely. `units` are those mistaken for each other."""

    low: float
    typical: float
    high: float
    dimension: Dimension | None = None
    units: tuple[str, ...] = ()
    usual: tuple[str, ...] = ()  # for people: in metric, then in US units if they differ

    def holds(self, value: float) -> bool:
        return self.low <= value <= self.high


_LENGTHS, _PRESSURES, _TIMES = ("mm", "cm", "m", "in", "ft"), ("m", "kPa", "bar", "psi", "MPa"), ("ms", "s", "h", "d")
_WORKING_PRESSURE = _Range(1.5, 10, 60, "pressure", _PRESSURES, ("50-400 kPa", "8-60 psi"))
_LENGTH = _Range(3, 150, 1000, "length", ("m", "ft"), ("30-800 m", "100-2600 ft"))
_BURIAL = _Range(0.5, 0.9, 1.2, usual=("0.7-1",))
_EMITTER_FLOW = _Range(0.15, 1.3, 25)
_GAUGE_SPAN = _Range(2, 30, 260, "pressure", _PRESSURES, ("2-10 bar", "30-150 psi"))
_LATERALS_APART_M = _Range(0.2, 1.2, 12, "area", ("m2", "ha", "acre", "mu"))
_RANGES = {
    ("tapes", "spacing"): _Range(0.04, 0.3, 2.5, "length", _LENGTHS, ("10-100 cm", "4-36 in")),
    ("tapes", "inner_diameter"): _Range(0.004, 0.017, 0.05, "length", _LENGTHS, ("12-35 mm", "0.5-1.4 in")),
    ("tapes", "rated_pressure"): _WORKING_PRESSURE,
    ("tapes", "cv"): _Range(0, 0.03, 0.25, usual=("0.02-0.1",)),
    ("laterals", "length"): _LENGTH,
    ("laterals", "burial_factor"): _BURIAL,
    ("zones", "length"): _LENGTH,
    ("zones", "burial_factor"): _BURIAL,
    ("zones", "min_pressure"): _WORKING_PRESSURE._replace(low=0.5, typical=7),
    ("zones", "max_pressure"): _WORKING_PRESSURE._replace(typical=20, high=100),
    ("zones", "water_every"): _Range(600, 2 * 86400, 90 * 86400, "time", _TIMES, ("6 h-14 d",)),
    ("buses", "timeout"): _Range(0.005, 0.5, 60, "time", _TIMES, ("0.2-3 s",)),
    ("buses", "interval"): _Range(0, 5, 3600, "time", _TIMES, ("1-60 s",)),
    ("crops", "max_yield"): _Range(0, 10, 800, usual=("2-150 t/ha",)),
}


def slips(site: Site, document: dict[str, Any]) -> Iterator[Slip]:
    for (section, key), usual in _RANGES.items():
        for name, table in tables_of(document, section).items():
            if key in table and not usual.holds(getattr(getattr(site, section)[name], key)):
                yield _unusual(site, f"{section}.{name}.{key}", table[key], usual)
    for name, table in tables_of(document, "tapes").items():
        yield from _tape(site, name, site.tapes[name], table)
    for name, table in tables_of(document, "laterals").items():
        yield from _slope(f"laterals.{name}", site.laterals[name], table)
        yield from _emitter_count(name, site.laterals[name], site.tape_of(name))
    monitored = site.laterals_by_zone()
    for name, table in tables_of(document, "zones").items():
        yield from _slope(f"zones.{name}", site.zones[name], table)
        yield from _zone_size(site, name, table, len(monitored.get(name, ())))
    yield from _hardware(site)
    yield from _verdicts(site)


def _as_typed(value: object) -> str:
    return f'"{value}"' if isinstance(value, str) else f"{value:g}"


def _unusual(site: Site, key: str, typed: Any, usual: _Range) -> Slip:
    figures = {"typed": _as_typed(typed), "usual": usual.usual[-1 if site.display.is_us else 0]}
    return Slip(key, "unusual", figures, _meant(typed, usual))


def _meant(typed: Any, usual: _Range, scale: float = 1.0) -> str | None:
    """The same digits in another unit, or else with the decimal point moved. `usual` applies to value * scale."""
    number, unit = split_quantity(str(typed))

    def distance(guess: Any) -> float:
        value = scale * abs(parse_quantity(guess, usual.dimension) if usual.dimension else guess)
        if not value or not usual.holds(value):
            return math.inf
        is_us = isinstance(guess, str) and any(word in _US_UNITS for word in guess.replace("/", " ").split())
        return abs(math.log(value / usual.typical)) + _CHANGE_OF_SYSTEM * (is_us != (unit in _US_UNITS))

    shifted = [number * 10.0**power for power in range(-4, 5)]
    rounds: Sequence[Sequence[Any]] = (
        [f"{number:g} {other}" for other in usual.units],
        [f"{each:g} {unit}" for each in shifted] if usual.dimension else shifted,
    )
    for guesses in rounds:
        if guesses and distance(best := min(guesses, key=distance)) < math.inf:
            return _as_typed(best)
    return None


def _tape(site: Site, name: str, tape: Tape, table: dict[str, Any]) -> Iterator[Slip]:
    head = tape.rated_pressure or USUAL_HEAD_M
    flow = tape.k * head**tape.x
    key = "k" if tape.given_k else "rated_flow"
    is_per_length = key == "rated_flow" and is_unit(split_quantity(table[key])[1], "flow_per_length")
    # A flow for a length of tape is shared among its emitters, so a slip in the spacing shows here too.
    if not _EMITTER_FLOW.holds(flow) and not (is_per_length and not _RANGES["tapes", "spacing"].holds(tape.spacing)):
        shown = site.display
        figures = {"typed": _as_typed(table[key]), "flow": shown.text(flow, "flow", 2)}
        figures["head"] = shown.text(head, "pressure", 0)
        yield Slip(f"tapes.{name}.{key}", "emitter_flow", figures, _meant_flow(tape, table[key], flow))
    if tape.pressure_compensating and tape.x > 0.2:
        yield Slip(f"tapes.{name}.x", "not_compensating", {"x": f"{tape.x:g}"})


def _meant_flow(tape: Tape, typed: Any, flow: float) -> str | None:
    if tape.given_k:
        return _meant(tape.given_k, _EMITTER_FLOW, flow / tape.given_k)
    number, unit = split_quantity(typed)
    if is_unit(unit, "flow"):
        # Data sheets give gpm only for a length of tape, and hundreds of L/h likewise.
        is_us = unit.casefold().startswith("g")
        per_length = flow * tape.spacing / (30.48 if is_us else 100)
        if _EMITTER_FLOW.holds(per_length) and (is_us or number > 50):
            return f'"{typed} per 100 {"ft" if is_us else "m"}"'
        return _meant(typed, _EMITTER_FLOW._replace(dimension="flow", units=("L/h", "gph")))
    for wrong, right in (("gpm", "gph"), ("gph", "gpm"), ("L/min", "L/h")):
        if wrong in unit and _EMITTER_FLOW.holds(flow * (60 if right == "gpm" else 1 / 60)):
            return f'"{typed.replace(wrong, right)}"'
    shifted = _meant(number, _EMITTER_FLOW, flow / number)
    return shifted and f'"{shifted} {unit}"'


def _slope(key: str, line: Lateral | Zone, table: dict[str, Any]) -> Iterator[Slip]:
    if "fall" not in table:
        return
    number, unit = split_quantity(str(table["fall"]))
    slope = abs(number / 100 if unit == "%" else line.fall / (line.length or math.inf))
    if slope > _STEEPEST and (unit == "%" or _LENGTH.holds(line.length or 0)):
        gentle = _Range(0, 0.005, _STEEPEST, "length", ("cm", "in"))
        meant = f'"{number / 100:g} %"' if unit == "%" else _meant(table["fall"], gentle, 1 / (line.length or 1))
        yield Slip(f"{key}.fall", "steep", {"typed": _as_typed(table["fall"]), "slope": f"{slope * 100:.0f}"}, meant)


def _emitter_count(name: str, lateral: Lateral, tape: Tape) -> Iterator[Slip]:
    expected = lateral.length / tape.spacing
    is_sound = _LENGTH.holds(lateral.length) and _RANGES["tapes", "spacing"].holds(tape.spacing)
    if lateral.emitters and is_sound and not 0.4 <= lateral.emitters / expected <= 2.5:
        yield Slip(f"laterals.{name}.emitters", "emitter_count", {"typed": str(lateral.emitters)}, f"{expected:.0f}")


def _zone_size(site: Site, name: str, table: dict[str, Any], monitored: int) -> Iterator[Slip]:
    zone = site.zones[name]
    if zone.tape and not monitored and not (zone.length and zone.laterals):
        yield Slip(f"zones.{name}.{'laterals' if zone.length else 'length'}", "half_a_design")
    elif zone.laterals and zone.laterals < monitored:
        yield Slip(f"zones.{name}.laterals", "too_few_laterals", {"monitored": str(monitored)})
    elif zone.area and zone.laterals and zone.length and _LENGTH.holds(zone.length):
        tape_m = zone.laterals * zone.length
        if not _LATERALS_APART_M.holds(zone.area / tape_m):
            figures = {"typed": _as_typed(table["area"]), "apart": site.display.text(zone.area / tape_m, "length", 2)}
            yield Slip(f"zones.{name}.area", "area", figures, _meant(table["area"], _LATERALS_APART_M, 1 / tape_m))


def _hardware(site: Site) -> Iterator[Slip]:
    for name, bus in site.buses.items():
        if bus.transport == "serial" and bus.baud < _USUAL_BAUDS[-1] and bus.baud not in _USUAL_BAUDS:
            nearest = min(_USUAL_BAUDS, key=lambda rate: abs(math.log(rate / bus.baud)))
            meant = next((rate for rate in _USUAL_BAUDS if bus.baud in (rate * 10, rate // 10)), nearest)
            yield Slip(f"buses.{name}.baud", "baud", {"typed": str(bus.baud)}, str(meant))
    for name, device in site.devices.items():
        for point_name, point in device.points.items():
            if point.range and point.dimension == "pressure" and not _GAUGE_SPAN.holds(max(point.span)):
                yield _unusual(site, f"devices.{name}.points.{point_name}.range", point.range[1], _GAUGE_SPAN)


def _verdicts(site: Site) -> Iterator[Slip]:
    limits = site.verdicts
    if limits.leak_below > 0:
        yield Slip("verdicts.leak_below", "leak_sign", {"typed": f"{limits.leak_below:g}"}, f"{-limits.leak_below:g}")
    for key, limit in limits:
        if 0 < abs(limit) < 0.5:
            yield Slip(f"verdicts.{key}", "percent", {"typed": f"{limit:g}"}, f"{limit * 100:g}")
