"""The season report: one printable page that needs no other file."""

import json
import time
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

import jinja2

from analytics import ageing
from analytics.results import Irrigation, StoredSurvey, ZoneUniformity
from analytics.seasons import season_of
from analytics.store.records import Records
from analytics.wording import word
from dripcore.units import Dimension, from_inside

_HERE = Path(__file__).parent
_SPARK_WIDTH, _SPARK_HEIGHT, _SPARK_RANGE = 120, 28, (-10, 30)


def _spark_y(reduction: float) -> float:
    low, high = _SPARK_RANGE
    return round(_SPARK_HEIGHT * (high - min(high, max(low, reduction))) / (high - low), 1)


def _sparkline(rates: list[ageing.Rate], first: float, last: float) -> str:
    return " ".join(
        f"{_SPARK_WIDTH * (r.time - first) / max(1.0, last - first):.1f},{_spark_y(r.reduction_pct)}" for r in rates
    )


def season_summary(records: Records, season: int | None) -> dict[str, Any]:
    """`season` is the year in which it began; left out, the latest one with results."""
    site = records.site
    history = {name: ageing.rates(records, name) for name in site.laterals}
    if season is None:
        newest = max((rates[-1].time for rates in history.values() if rates), default=time.time())
        season = season_of(site, datetime.fromtimestamp(newest, site.tzinfo).date().isoformat())
    days = [date.fromisoformat(f"{year}-{site.analysis.season_starts}") for year in (season, season + 1)]
    start, end = (datetime(day.year, day.month, day.day, tzinfo=site.tzinfo).timestamp() for day in days)
    water = records.water(days[0].isoformat(), (days[1] - timedelta(days=1)).isoformat())
    within = {name: [rate for rate in rates if start <= rate.time < end] for name, rates in history.items()}
    laterals: list[dict[str, Any]] = [
        {
            "lateral": name,
            "zone": site.laterals[name].zone,
            "irrigations": records.count(Irrigation, name, (start, end)),
            "volume_l": water.get(name),
            "first_pct": rates[0].reduction_pct if rates else None,
            "last_pct": rates[-1].reduction_pct if rates else None,
            "rates": rates,
            "ageing": ageing.of_lateral(records, name, [rate for rate in history[name] if rate.time < end]),
        }
        for name, rates in within.items()
    ]
    zones = [
        {
            "zone": zone,
            "uniformity": next(records.results(ZoneUniformity, zone, (start, end), 1, newest_first=True), None),
            "survey": next(
                (s.result.overall for s in records.results(StoredSurvey, zone, (start, end), 1, newest_first=True)),
                None,
            ),
        }
        for zone in site.laterals_by_zone()
    ]
    return {
        "site": site.name,
        "season": season,
        "start": start,
        "end": end,
        "volume_l": sum(water.values()) if water else None,
        "laterals": laterals,
        "zones": zones,
        "alerts": [a for a in records.alerts() if a.raised_at < end and (a.cleared_at or end) >= start],
        "upkeep": [work for line in laterals for work in line["ageing"].upkeep if start <= work.time < end],
        "comparisons": ageing.comparisons(records, [rate for rates in within.values() for rate in rates]),
    }


def render_report(records: Records, season: int | None, language: str, us_units: bool) -> str:
    summary, site = season_summary(records, season), records.site
    words = json.loads((_HERE / "static/zh.json").read_text(encoding="utf-8")) if language == "zh" else {}
    times = [rate.time for line in summary["laterals"] for rate in line["rates"]] or [0.0]

    def number(value: float | None, decimals: int = 1) -> str:
        return "–" if value is None else f"{value:z,.{decimals}f}"

    def quantity(value: float | None, dimension: Dimension, metric: str, us: str) -> str:
        unit = us if us_units else metric
        return "–" if value is None else f"{from_inside(value, unit, dimension):,.0f} {unit}"

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {
        "number": number,
        "volume": lambda litres: quantity(litres, "volume", "L", "gal"),
        "day": lambda at: "–" if at is None else f"{datetime.fromtimestamp(at, site.tzinfo):%Y-%m-%d}",
        "sparkline": lambda rates: _sparkline(rates, min(times), max(times)),
        "message": lambda alert: word(alert, language, us_units)[0],
    }
    limit = site.verdicts.clog_above
    return environment.get_template("report.html").render(
        summary,
        t=lambda text: words.get(text, text),
        language=language,
        limit=limit,
        limit_y=_spark_y(limit),
        now=time.time(),
    )
