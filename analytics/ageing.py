"""How the reduction rate grows: through a season, with age, along the submain and by tape, as the paper studies it."""

import math
from collections.abc import Callable, Hashable, Iterable
from datetime import datetime
from statistics import fmean, median
from typing import Any, NamedTuple

import msgspec

from analytics.methods.flow import pipe_flow
from analytics.methods.trend import forecast
from analytics.results import FieldTest, Irrigation, Upkeep
from analytics.store.records import Records
from dripcore.display import Display

_EITHER_SIDE = 3  # results before and after a flush that are compared


class Rate(NamedTuple):
    subject: str
    time: float
    reduction_pct: float
    by_hand: bool


class Recovery(msgspec.Struct):
    lateral: str | None
    time: float
    kind: str
    note: str
    before_pct: float | None
    after_pct: float | None
    recovered_points: float | None
    zone: str | None = None
    station: str | None = None


class Ageing(msgspec.Struct, kw_only=True):
    """`passes_at` is when the trend since the last upkeep reaches `limit_pct`, if it supports a date."""

    results: int
    reduction_pct: float | None
    points_per_30_days: float | None
    limit_pct: float
    passes_at: float | None
    earliest_at: float | None
    latest_at: float | None
    flushing_lph: float | None  # for each lateral
    upkeep: list[Recovery]


class LateralAgeing(Ageing):
    lateral: str


class ZoneAgeing(Ageing):
    zone: str


class Group(msgspec.Struct):
    group: str
    laterals: int
    mean_pct: float
    worst_pct: float


def rates(records: Records, subject: str) -> list[Rate]:
    """From irrigations and stored field sheets alike, in time order."""
    found = [
        Rate(subject, r.start, r.reduction_pct, False)
        for r in records.results(Irrigation, subject)
        if r.reduction_pct is not None
    ]
    tests = records.results(FieldTest, subject)
    found += [Rate(subject, t.time or 0.0, t.reduction_pct, True) for t in tests if t.reduction_pct is not None]
    return sorted(found)


def recoveries(records: Records, subject: str, history: list[Rate]) -> list[Recovery]:
    """What each piece of work did to the reduction rate."""
    works = list(records.results(Upkeep, subject))
    found = []
    for work in works:
        earlier = max((other.time for other in works if other.time < work.time), default=0.0)
        later = min((other.time for other in works if other.time > work.time), default=math.inf)
        before = [rate.reduction_pct for rate in history if earlier <= rate.time < work.time][-_EITHER_SIDE:]
        after = [rate.reduction_pct for rate in history if work.time <= rate.time < later][:_EITHER_SIDE]
        was, now = (median(side) if side else None for side in (before, after))
        gain = None if was is None or now is None else was - now
        found.append(Recovery(work.lateral, work.time, work.kind, work.note, was, now, gain, work.zone, work.station))
    return found


def _figures(records: Records, subject: str, history: list[Rate], tape: str | None) -> dict[str, Any]:
    site, works = records.site, recoveries(records, subject, history)
    since = [rate for rate in history if not works or rate.time >= works[-1].time]
    # The limit is on the published rate, as in the paper.
    limit = site.verdicts.clog_above
    trend = forecast([rate.time for rate in since], [rate.reduction_pct for rate in since], limit)
    return {
        "results": len(history),
        "reduction_pct": history[-1].reduction_pct if history else None,
        "points_per_30_days": 30 * trend.points_per_day if trend else None,
        "limit_pct": limit,
        "passes_at": trend and trend.crosses_at,
        "earliest_at": trend and trend.earliest,
        "latest_at": trend and trend.latest,
        "flushing_lph": pipe_flow(site.tapes[tape].inner_diameter) if tape else None,
        "upkeep": works,
    }


def of_lateral(records: Records, lateral: str, history: list[Rate]) -> LateralAgeing:
    return LateralAgeing(lateral, **_figures(records, lateral, history, records.site.laterals[lateral].tape))


def of_zone(records: Records, zone: str, history: list[Rate]) -> ZoneAgeing:
    return ZoneAgeing(zone, **_figures(records, zone, history, records.site.zones[zone].tape))


def _grouped(history: Iterable[Rate], key: Callable[[Rate], Hashable], label: str) -> list[Group]:
    """Each lateral counts once in a group, however often it was measured."""
    groups: dict[Hashable, dict[str, list[float]]] = {}
    for rate in history:
        if (group := key(rate)) is not None:
            groups.setdefault(group, {}).setdefault(rate.subject, []).append(rate.reduction_pct)
    means = {group: [fmean(values) for values in laterals.values()] for group, laterals in groups.items()}
    return [Group(label.format(group), len(found), fmean(found), max(found)) for group, found in sorted(means.items())]


def comparisons(records: Records, history: list[Rate], display: Display | None = None) -> dict[str, list[Group]]:
    """Of laterals. Distances are in metres unless `display` says otherwise."""
    site, shown = records.site, display or Display()
    order = {name: place for names in site.laterals_by_zone().values() for place, name in enumerate(names, 1)}
    surveyed = all(line.submain_distance is not None for line in site.laterals.values())

    def date(rate: Rate) -> datetime:
        return datetime.fromtimestamp(rate.time, site.tzinfo)

    def age(rate: Rate) -> int | None:
        installed = site.laterals[rate.subject].installed
        return None if installed is None else date(rate).year - installed

    def place(rate: Rate) -> float | None:
        distance = site.laterals[rate.subject].submain_distance or 0.0
        return round(shown.value(distance, "length"), 0 if shown.is_us else 6) if surveyed else order[rate.subject]

    return {
        "by_month": _grouped(history, lambda rate: f"{date(rate):%Y-%m}", "{}"),
        "by_year_of_service": _grouped(history, age, "{}"),
        "by_place": _grouped(history, place, f"{{:g}} {shown.unit('length')}" if surveyed else "no. {}"),
        "by_tape": _grouped(history, lambda rate: site.laterals[rate.subject].tape, "{}"),
    }
