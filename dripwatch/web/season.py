"""A season's figures, for the report and its JSON."""

from datetime import datetime, timedelta
from typing import Any

from analytics import ageing
from analytics.results import Irrigation, StoredSurvey, ZoneUniformity
from analytics.seasons import season_of
from analytics.store.records import Records
from analytics.store.water import local_day
from dripcore.display import Display
from dripcore.site import Site
from dripwatch.web.common import season_days
from dripwatch.web.water import water_by_subject

_Span = tuple[float, float]
_NO_WATER: dict[str, Any] = {"volume_l": None, "depth_mm": None, "by_source": {}, "unexplained_l": None}


def _latest_season(records: Records, history: dict[str, list[ageing.Rate]]) -> int:
    times = [rates[-1].time for rates in history.values() if rates]
    times += [run.start for run in records.results(Irrigation, limit=1, newest_first=True, level=None)]
    return season_of(records.site, local_day(records.site, max(times, default=records.now())))


def _whole_volume(site: Site, water: dict[str, dict[str, Any]]) -> float | None:
    """Each litre once: a subject counts only if nothing upstream of it has counted its water."""

    def upstream(name: str) -> set[str | None]:
        if name in site.laterals:
            zone = site.laterals[name].zone
            return {None if zone in site.laterals else zone, site.zone(zone).station}
        return {site.zone(name).station}

    counted = [found["volume_l"] for name, found in water.items() if not any(up in water for up in upstream(name))]
    return sum(counted) if counted else None


def _trend(records: Records, name: str, history: list[ageing.Rate], span: _Span) -> dict[str, Any]:
    rates = [rate for rate in history if span[0] <= rate.time < span[1]]
    of_subject = ageing.of_lateral if name in records.site.laterals else ageing.of_zone
    return {
        "irrigations": records.count(Irrigation, name, span),
        "first_pct": rates[0].reduction_pct if rates else None,
        "last_pct": rates[-1].reduction_pct if rates else None,
        "rates": rates,
        "ageing": of_subject(records, name, [rate for rate in history if rate.time < span[1]]),
    }


def _evenness(records: Records, zone: str, span: _Span) -> dict[str, Any]:
    survey = next(records.results(StoredSurvey, zone, span, 1, newest_first=True), None)
    return {
        "uniformity": next(records.results(ZoneUniformity, zone, span, 1, newest_first=True), None),
        "survey": survey and survey.result.overall,
    }


def season_summary(records: Records, season: int | None, display: Display | None = None) -> dict[str, Any]:
    """`season` is the year in which it began; left out, the latest one with results."""
    site, watched = records.site, records.site.watched_zones()
    history = {name: ageing.rates(records, name) for name in (*site.stations, *watched, *site.laterals)}
    season = season or _latest_season(records, history)
    days = season_days(site, f"{season}-{site.analysis.season_starts}")
    first, last = (datetime.fromisoformat(day).replace(tzinfo=site.tzinfo) for day in days)
    start, end = span = first.timestamp(), (last + timedelta(days=1)).timestamp()
    water = water_by_subject(records, *days)

    def own_figures(name: str) -> dict[str, Any]:
        return water.get(name, _NO_WATER) | _trend(records, name, history[name], span)

    laterals: list[dict[str, Any]] = [
        {"lateral": name, "zone": line.zone} | own_figures(name) for name, line in site.laterals.items()
    ]
    zones = [
        {"zone": zone, "station": site.zone(zone).station}
        | _evenness(records, zone, span)
        | (own_figures(zone) if zone in watched else {})
        for zone in watched | site.laterals_by_zone()
    ]
    stations = [
        {"station": name, "runs": records.count(Irrigation, name, span)} | water.get(name, _NO_WATER)
        for name in site.stations
    ]
    works = (work for name, rates in history.items() for work in ageing.recoveries(records, name, rates))
    return {
        "site": site.name,
        "season": season,
        "start": start,
        "end": end,
        "volume_l": _whole_volume(site, water),
        "stations": stations,
        "zones": zones,
        "laterals": laterals,
        "alerts": [a for a in records.alerts() if a.raised_at < end and (a.cleared_at or end) >= start],
        "upkeep": [work for work in works if start <= work.time < end],
        "comparisons": ageing.comparisons(records, [rate for line in laterals for rate in line["rates"]], display),
    }
