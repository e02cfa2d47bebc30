"""Whether a meter's column is a running total, a rate, or the volume of each interval."""

import math
from collections import Counter
from typing import Literal

import numpy as np

from dripcore.errors import InputError, suggestion
from dripcore.readings import MeterKind
from dripcore.tables.headers import words
from dripcore.tables.logs.evidence import Evidence
from dripcore.tables.logs.roles import Instrument
from dripcore.tables.numbers import AmbiguityError
from dripcore.tables.table import Field, Table, label_of

# What the values show. "likely" and "unclear" give way to a header; "idle" shows nothing.
Shown = Literal["total", "interval", "likely interval", "unclear", "idle"]

MEANINGS = {"total": "a running total", "rate": "a rate", "interval": "the volume of each interval"}

_SAYS_TOTAL = ("total", "cumul", "accum", "累")
_SUGGESTS_TOTAL = ("meter", "counter", "reading", "current", "水表")
_SUGGESTS_INTERVAL = ("interval", "delta", "increment", "usage", "used", "consumption", "用水量")
_ENOUGH = 5  # readings or changes, to call something a pattern
_BRISK_S = 900.0  # read this often, a total takes several steps to gain an irrigation


def meter_kinds(table: Table, meters: list[Instrument], evidence: dict[str, Evidence]) -> dict[str, MeterKind]:
    """By subject. Subjects that share a column share its meaning, unless the user says otherwise."""
    given, subjects = table.options.meter_kinds, [meter.subject for meter in meters]
    for name in given.keys() - {"", *subjects}:
        raise InputError(f'--meter-kind: {table.path} has no meter of "{name}"{suggestion(name, subjects)}')
    sharing: dict[int, list[Instrument]] = {}
    for meter in meters:
        sharing.setdefault(id(meter.field), []).append(meter)
    kinds: dict[str, MeterKind] = {}
    for own in sharing.values():
        field = own[0].field
        chosen = {meter.subject: kind for meter in own if (kind := given.get(meter.subject) or given.get(""))}
        for kind in chosen.values():
            _check_unit(table, field, kind)
        if undecided := [meter.subject for meter in own if meter.subject not in chosen]:
            chosen |= dict.fromkeys(undecided, _decide(table, field, [evidence[name] for name in undecided]))
        field.meaning = " or ".join(sorted({MEANINGS[kind] for kind in chosen.values()}))
        kinds |= chosen
    return kinds


def _check_unit(table: Table, field: Field, kind: MeterKind) -> None:
    if field.column.dimensions == (("volume",) if kind == "rate" else ("flow",)):
        example = "L/h" if kind == "rate" else "L"
        raise InputError(
            f'{table.path}: "{label_of(field)}" is not in a unit of {MEANINGS[kind]}; '
            f"give one, as in --unit {field.column.name}={example}"
        )


def _decide(table: Table, field: Field, evidence: list[Evidence]) -> MeterKind:
    column = f'{table.path}: "{label_of(field)}"'
    if field.column.dimensions == ("flow",):
        if all(map(_only_climbs, evidence)):
            raise AmbiguityError(
                f"{column} has the unit of a rate, but it only ever climbs, as a total does; "
                f"give --meter-kind rate, or the total's unit, as in --unit {field.column.name}=L"
            )
        return "rate"
    votes = Counter(map(shown_by, evidence))
    decided: list[Shown] = [shown for shown in ("total", "interval") if votes[shown]]
    shown = max(decided or votes, key=lambda each: (each != "idle", votes[each]))
    header = " ".join(words(field.header))
    says_total, suggests_total, suggests_interval = (
        any(word in header for word in group) for group in (_SAYS_TOTAL, _SUGGESTS_TOTAL, _SUGGESTS_INTERVAL)
    )
    if shown == "total" or (shown != "interval" and (says_total or (suggests_total and not suggests_interval))):
        return "total"
    if not says_total and (shown in ("interval", "likely interval") or suggests_interval):
        return "interval"
    if shown == "idle":
        return "total"
    raise AmbiguityError(
        f"{column} may be a running total or the volume of each interval; "
        "give --meter-kind total or --meter-kind interval"
    )


def _only_climbs(evidence: Evidence) -> bool:
    before, after = evidence.changes.T
    return len(before) >= 4 * _ENOUGH and bool((after > before).all())


def shown_by(evidence: Evidence) -> Shown:
    """A total climbs in many steps for each time that it is reset, and keeps its value at rest.

    An interval's volume leaps up, wavers, and drops to nothing when the water stops.
    """
    before, after = evidence.changes.T
    if not len(before):
        return "idle"
    drops = int((after < before / 2).sum())
    sags = int((after < before).sum()) - drops
    climbs = int(((after > before) & (before > 0)).sum())
    at_rest = _zero_at_rest(evidence)
    if climbs - sags >= 3 * drops + 3 * math.sqrt(sags) and climbs >= (2 if drops or sags or before[0] == 0 else 1):
        is_all_at_once = (after - before)[before == 0].sum() > 5 * (after - before)[
            (after > before) & (before > 0)
        ].sum()
        if not (at_rest and is_all_at_once):
            return "total"
    if at_rest is not None:
        return "interval" if at_rest else "total"
    values = evidence.values("meter")
    if not drops and len(values) and np.ptp(values) < 0.005 * values.max():  # its last digit flickers
        return "total"
    wavers = sags >= max(3, climbs / 3)
    if wavers and drops and (values == 0).mean() > 0.05:
        return "interval"
    steps = evidence.steps()[~np.isnan(evidence.steps())]
    is_brisk = len(steps) > 0 and np.median(steps) <= _BRISK_S
    return "likely interval" if wavers or (drops and is_brisk and climbs <= 2 * (sags + drops)) else "unclear"


def _zero_at_rest(evidence: Evidence) -> bool | None:
    """Whether the meter reads 0 while the line rests, and more while it runs. None if that cannot be told."""
    meter = evidence.around_readings("meter")[1]
    for role in ("valve", "head", "tail"):
        if role not in evidence.roles or not len(values := evidence.values(role)):
            continue
        low, high = np.percentile(values, [2, 98])
        if high - low < (1.0 if role == "valve" else 2.0):
            continue
        before, now = evidence.around_readings(role)
        resting, running = np.maximum(before, now) < low + 0.2 * (high - low), now > low + 0.5 * (high - low)
        if resting.sum() >= _ENOUGH and running.any():
            zeros = (meter[resting] == 0).mean()
            return False if zeros < 0.3 else True if zeros > 0.9 and (meter[running] > 0).any() else None
    return None
