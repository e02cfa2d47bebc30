"""The season report: one printable page that needs no other file."""

import json
from pathlib import Path

import jinja2

from analytics import ageing
from analytics.store.records import Records
from analytics.store.water import local_day
from analytics.wording import word
from dripcore.display import Display, Kind
from dripwatch.web.season import season_summary

__all__ = ["render_report", "season_summary"]

_HERE = Path(__file__).parent
_SPARK_WIDTH, _SPARK_HEIGHT, _SPARK_RANGE = 120, 28, (-10, 30)


def _spark_y(reduction: float) -> float:
    low, high = _SPARK_RANGE
    return round(_SPARK_HEIGHT * (high - min(high, max(low, reduction))) / (high - low), 1)


def _sparkline(rates: list[ageing.Rate], first: float, last: float) -> str:
    return " ".join(
        f"{_SPARK_WIDTH * (r.time - first) / max(1.0, last - first):.1f},{_spark_y(r.reduction_pct)}" for r in rates
    )


def render_report(records: Records, season: int | None, language: str, us_units: bool) -> str:
    site, display = records.site, Display("us" if us_units else "metric")
    summary = season_summary(records, season, display)
    words = json.loads((_HERE / "static/zh.json").read_text(encoding="utf-8")) if language == "zh" else {}
    times = [rate.time for row in (*summary["laterals"], *summary["zones"]) for rate in row.get("rates", ())] or [0.0]

    def t(text: str, **figures: object) -> str:
        return str(words.get(text, text)).format_map(figures)

    def number(value: float | None, decimals: int = 1) -> str:
        return "–" if value is None else f"{value:z,.{decimals}f}"

    def quantity(value: float | None, kind: Kind) -> str:
        if value is None:
            return "–"
        decimals = len(display.number(value, kind).partition(".")[2])
        return f"{number(display.value(value, kind), decimals)}\N{NO-BREAK SPACE}{display.unit(kind).replace('3', '³')}"

    def less_or_more(reduction: float | None) -> str:
        if reduction is None or abs(reduction) < 0.5:
            return "–" if reduction is None else t("the same")
        amount = f"{abs(reduction):.0f} %"
        return t("{amount} less", amount=amount) if reduction > 0 else t("{amount} more", amount=amount)

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_HERE), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {
        "number": number,
        "quantity": quantity,
        "less_or_more": less_or_more,
        "share": lambda fraction: "–" if fraction is None else f"{100 * fraction:.0f} %",
        "day": lambda at: "–" if at is None else local_day(site, at),
        "sparkline": lambda rates: _sparkline(rates, min(times), max(times)),
        "message": lambda alert: word(alert, language, us_units)[0],
    }
    limit = site.verdicts.clog_above
    return environment.get_template("report.html").render(
        summary, t=t, language=language, limit=limit, limit_y=_spark_y(limit), now=records.now()
    )
