"""The rows and columns of a survey's grid that are no samples: totals, means, distances and pressures."""

import itertools
import math
import re
import statistics

from dripcore import units
from dripcore.tables.headers import readings_of, words
from dripcore.tables.table import SUMMARY_WORDS

_SUMMARY = SUMMARY_WORDS | {"min", "max", "minimum", "maximum", "median", "sd", "std", "stdev", "cv", "cu", "du", "eu"}
_PLACE = {"distance", "dist", "position", "chainage", "距离", "位置"}
_OTHER = {"pressure", "temperature", "temp", "length", "elevation", "slope", "spacing", "time", "duration", "date"}
_OTHER |= {"压力", "水头", "水温", "温度", "长度", "时间"}
_SERIES = re.compile(r"(\D*)\d+(?:[.,]\d+)?(\D*)")


def is_place(label: str) -> bool:
    return bool(_PLACE & set(words(label))) and not _SERIES.fullmatch(label)


def named_otherwise(label: str, others: list[str]) -> str | None:
    """What a label shows its row or column to be, if that is not samples. `others` are all the labels beside it."""
    parts, unit = list(readings_of(label))[-1]
    if _SERIES.fullmatch(" ".join(parts)) and len(_numbered_like(label, others)) > 1:
        return None
    if _SUMMARY & set(parts):
        return "a summary of the samples"
    dimension = units.dimension_of(unit) if unit and not units.is_unit(unit, "length") else None
    if (_PLACE | _OTHER) & set(parts) or dimension in ("pressure", "time", "temperature") or unit == "%":
        return "which holds no samples"
    return None


def stands_apart(label: str, values: list[float], others: list[str], rest: list[float]) -> bool:
    """Whether, among numbered samples, this one has neither a number nor values like theirs."""
    numbered = sum(bool(_SERIES.fullmatch(other)) for other in others)
    if _SERIES.fullmatch(label) or not label or numbered < 2 or numbered * 2 <= len(others):
        return False
    own, usual = ([value for value in each if not math.isnan(value)] for each in (values, rest))
    return bool(own and usual) and statistics.median(own) > 2 * max(usual)


def sums_the_rest(last: list[float], rest: list[list[float]]) -> bool:
    """Whether each of `last` is the sum across two or more of `rest`, as far as rounding allows."""
    sums = [sum(value for value in across if not math.isnan(value)) for across in zip(*rest, strict=True)]
    pairs = [(total, given) for total, given in zip(sums, last, strict=True) if not math.isnan(given)]
    is_exact = all(math.isclose(total, given, rel_tol=0.01) for total, given in pairs)
    return len(rest) >= 2 and len(pairs) >= 2 and is_exact and any(given for _, given in pairs)


def are_places(first: list[float], rest: list[list[float]]) -> bool:
    """Whether a first row or column rises in even steps, well past any sample."""
    steps = [b - a for a, b in itertools.pairwise(first)]
    greatest = max((value for each in rest for value in each if not math.isnan(value)), default=math.inf)
    is_even = len(steps) >= 2 and steps[0] > 0 and all(math.isclose(step, steps[0], rel_tol=0.01) for step in steps)
    return is_even and first[-1] > 2 * greatest


def _numbered_like(label: str, others: list[str]) -> list[str]:
    form = re.sub(r"\d+", "1", label)
    return [other for other in others if re.sub(r"\d+", "1", other) == form]
