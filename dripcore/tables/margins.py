"""The rows and columns of a survey's grid that are no samples: totals, means, distances and pressures."""

import itertools
import math
import re
import statistics

from dripcore import units
from dripcore.tables.headers import plain_unit, words
from dripcore.tables.table import SUMMARY_WORDS

_SUMMARY = SUMMARY_WORDS | {"min", "max", "minimum", "maximum", "median", "sd", "std", "stdev", "cv", "cu", "du", "eu"}
_PLACE = {"distance", "dist", "position", "chainage", "距离", "位置"}
_OTHER = {"pressure", "temperature", "temp", "length", "elevation", "slope", "spacing", "time", "duration", "date"}
_OTHER |= {"压力", "水头", "水温", "温度", "长度", "时间"}
_SERIES = re.compile(r"(\D*)\d+(?:[.,]\d+)?(\D*)")


def is_place(label: str) -> bool:
    parts = words(label)
    is_alone = len(parts) == 1 or plain_unit(label) or {"from", "along"} & set(parts)
    return bool(_PLACE & set(parts) and is_alone)


def named_otherwise(label: str, others: list[str]) -> str | None:
    """What a label shows its row or column to be, if that is not samples. `others` are all the labels beside it."""
    parts, unit = words(label), plain_unit(label)
    if _SERIES.fullmatch(label) and len(_numbered_like(label, others)) > 1:
        return None
    if _SUMMARY & set(parts):
        return "a summary of the samples"
    is_other_unit = unit in ("%", "m", "ft") or units.dimension_of(unit or "") == "temperature"
    is_pressure = unit and units.is_unit(unit, "pressure") and not units.is_unit(unit, "length")
    # "High pressure" may be a lateral's name.
    is_other = _OTHER & set(parts) and (len(parts) == 1 or (unit and not units.is_unit(unit, "flow")))
    return "which holds no samples" if is_other_unit or is_pressure or is_other or is_place(label) else None


def stands_apart(label: str, values: list[float], others: list[str], rest: list[float]) -> bool:
    """Whether, among numbered samples, this one has neither a number nor values like theirs."""
    numbered = sum(bool(_SERIES.fullmatch(other)) for other in others)
    if _SERIES.fullmatch(label) or not label or numbered < 2 or numbered * 2 <= len(others):
        return False
    own, usual = ([value for value in each if not math.isnan(value)] for each in (values, rest))
    return bool(own and usual) and statistics.median(own) > 2 * max(usual)


def sums_the_rest(last: list[float], rest: list[list[float]]) -> bool:
    """Whether each of `last` is the sum across two or more of `rest`, as far as rounding allows."""
    if len(rest) < 2:
        return False
    sums = [sum(value for value in across if not math.isnan(value)) for across in zip(*rest, strict=True)]
    pairs = [(total, given) for total, given in zip(sums, last, strict=True) if not math.isnan(given)]
    is_exact = all(math.isclose(total, given, rel_tol=0.01) for total, given in pairs)
    # Beside clogged emitters, a sound one is the sum of the rest too.
    return len(pairs) >= 2 and is_exact and statistics.median(given for _, given in pairs) > 1.4 * _greatest(rest)


def are_places(first: list[float], rest: list[list[float]]) -> bool:
    """Whether a first row or column rises in even steps, well past any sample."""
    steps = [b - a for a, b in itertools.pairwise(first)]
    is_even = len(steps) >= 2 and steps[0] > 0 and all(math.isclose(step, steps[0], rel_tol=0.01) for step in steps)
    return is_even and first[-1] > 2 * _greatest(rest)


def _greatest(lines: list[list[float]]) -> float:
    return max((value for each in lines for value in each if not math.isnan(value)), default=math.inf)


def _numbered_like(label: str, others: list[str]) -> list[str]:
    form = re.sub(r"\d+", "1", label)
    return [other for other in others if re.sub(r"\d+", "1", other) == form]
