"""When a rising reduction rate will pass a limit."""

import itertools
import math
from collections.abc import Sequence
from statistics import fmean, linear_regression
from typing import NamedTuple

_DAY = 86400.0
_MIN_POINTS = 4
_MIN_SPAN_DAYS = 14
_REACH = 5  # a forecast goes no further ahead than this many times the record's length


class Trend(NamedTuple):
    """Times are Unix seconds. `latest` is None when the range has no end within reach."""

    points_per_day: float
    crosses_at: float | None = None
    earliest: float | None = None
    latest: float | None = None


def forecast(times: Sequence[float], reductions_pct: Sequence[float], limit_pct: float) -> Trend | None:
    """A straight line through the record, and where it and its 90 % confidence band cross the limit.

    None if the record is too short. No date unless the rise is significant and the crossing within reach.
    """
    from scipy.special import stdtrit

    count = len(times)
    if count < _MIN_POINTS or max(times) - min(times) < _MIN_SPAN_DAYS * _DAY:
        return None
    centre, now = fmean(times), max(times)
    days = [(time - centre) / _DAY for time in times]
    slope, level = linear_regression(days, reductions_pct)
    errors = [rate - level - slope * day for day, rate in zip(days, reductions_pct, strict=True)]
    squares = sum(error**2 for error in errors)
    # Neighbouring irrigations err alike (the same warm week), so they count as fewer points.
    alike = max(0.0, sum(a * b for a, b in itertools.pairwise(errors)) / squares) if squares else 0.0
    spread = float(stdtrit(count - 2, 0.95)) ** 2 * squares / (count - 2) * (1 + alike) / (1 - min(alike, 0.9))
    slope_margin, rise = spread / sum(day**2 for day in days), limit_pct - level
    horizon = now + _REACH * (now - min(times))
    if slope <= 0 or slope**2 <= 2 * slope_margin or not now < centre + rise / slope * _DAY <= horizon:
        return Trend(slope)
    # Fieller: the days at which (slope d - rise)^2 = spread / n + slope_margin d^2.
    curvature = slope**2 - slope_margin
    half_width = math.sqrt(slope_margin * rise**2 + curvature * spread / count) / curvature
    first, last = (centre + (slope * rise / curvature + side * half_width) * _DAY for side in (-1, 1))
    return Trend(slope, centre + rise / slope * _DAY, max(now, first), last if last <= horizon else None)
