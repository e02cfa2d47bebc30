"""An alert in plain words, in a language and a system of units. The sentences are in the TOML files here."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Any

from analytics.results import Alert
from dripcore.units import Dimension, from_inside

# How a placeholder's name ends tells its quantity: metric unit, US unit, decimals.
_QUANTITIES: tuple[tuple[tuple[str, ...], Dimension, str, str, int], ...] = (
    (("position_m", "low_m", "high_m"), "length", "m", "ft", 0),
    (("_m",), "pressure", "m", "psi", 1),
    (("_lph",), "flow", "L/h", "gph", 0),
    (("_l",), "volume", "L", "gal", 0),
)
_OF_A_MAIN: dict[Dimension, tuple[str, str, int]] = {"flow": ("m3/h", "gpm", 1), "volume": ("m3", "gal", 0)}


@cache
def _sentences() -> dict[str, Any]:
    kinds: dict[str, dict[str, Any]] = {}
    for path in sorted(Path(__file__).parent.glob("*.toml")):
        for kind, table in tomllib.loads(path.read_text(encoding="utf-8")).items():
            kinds.setdefault(kind, {}).update(table)
    return kinds


def _shown(key: str, value: object, us_units: bool, is_main: bool) -> str:
    if isinstance(value, list):
        return ", ".join(value)
    if not isinstance(value, float | int):
        return str(value)
    for endings, dimension, metric, us, decimals in _QUANTITIES:
        if key.endswith(endings):
            if is_main and dimension in _OF_A_MAIN and abs(value) >= 1000:
                metric, us, decimals = _OF_A_MAIN[dimension]
            unit = us if us_units else metric
            return f"{from_inside(value, unit, dimension):z.{decimals}f} {unit}"
    if key.endswith(("_cu", "_ur")) or key == "limit":
        return f"{100 * value:.0f} %"
    return f"{value:.0f} %" if key.endswith("_pct") else f"{value:g}"


def word(alert: Alert, language: str = "en", us_units: bool = False) -> tuple[str, str]:
    """The message and the advice. A sentence whose figure is unknown is left out."""
    figures: dict[str, object] = {**alert.evidence, "name": alert.subject, "suspects": alert.suspects}
    if alert.position_range_m:
        figures |= dict(zip(("low_m", "high_m"), alert.position_range_m, strict=True), position_m=alert.position_m)
    known = {
        key: _shown(key, value, us_units, alert.lateral is None) for key, value in figures.items() if value is not None
    }
    sentences = _sentences()[alert.kind]
    scope = "zone" if alert.zone else "station"
    variety = sentences | ({} if alert.lateral else sentences.get(f"of_{scope}", {}))
    variety |= sentences.get(alert.detail or "", {})
    if alert.lateral is None:
        variety |= sentences.get(f"{alert.detail}_of_{scope}", {})
    rival = _sentences()["may_be"].get(alert.evidence.get("may_be"), {})

    def fill(part: str) -> str:
        filled = []
        for template in (*variety[f"{part}_{language}"], *rival.get(f"{part}_{language}", ())):
            try:
                filled.append(template.format_map(known))
            except KeyError:
                continue
        return ("" if language == "zh" else " ").join(filled)

    return fill("message"), fill("advice")


def explain(reason: str, language: str = "en") -> str:
    """Why a subject is not being judged, and what to do. Empty for a reason that this release does not know."""
    return str(_sentences()["reason"].get(reason, {}).get(language, ""))
