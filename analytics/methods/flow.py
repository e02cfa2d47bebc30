"""Lateral flow and its reduction: Wu, Wu, Zai and Duan (2009), Journal of Hydraulic Engineering no. 5."""

import math
from collections.abc import Sequence

from analytics.results import Verdict
from dripcore.site.field import Verdicts

FLUSHING_VELOCITY = 0.3  # m/s at the open end


def timed_flow(volume_l: float, duration_s: float) -> float:
    """Q = 3600 V / t, in L/h. Over a long stretch of steady running it is the cumulative method."""
    return 3600 * volume_l / duration_s


def mean_of_runs(flows: Sequence[float]) -> tuple[float, float | None]:
    """The mean of repeated runs, and its standard error if there are several."""
    count = len(flows)
    mean = sum(flows) / count  # statistics.stdev is exact, and forty times slower
    return mean, math.dist(flows, [mean] * count) / math.sqrt(count * (count - 1)) if count > 1 else None


def mean_head(head_m: float, tail_m: float, fall_m: float) -> float:
    """Ha = (H0 + Hn + dZ) / 2, in m; dZ is positive downhill."""
    return (head_m + tail_m + fall_m) / 2


def theoretical_flow(emitters: int, k: float, x: float, mean_head_m: float) -> float:
    """Q0 = n k Ha^x, in L/h; 0 without pressure."""
    return emitters * k * math.pow(mean_head_m, x) if mean_head_m > 0 else 0.0


def reduction_rate(theoretical_lph: float, actual_lph: float) -> float:
    """Rq = 100 (Q0 - Qa) / Q0, in percent."""
    return 100 * (theoretical_lph - actual_lph) / theoretical_lph


def allow_for_burial(reduction_pct: float, burial_factor: float) -> float:
    """Rq against burial_factor * Q0: what is left once the soil's back-pressure is allowed for."""
    return 100 - (100 - reduction_pct) / burial_factor


def verdict(reduction_pct: float, limits: Verdicts) -> Verdict:
    if reduction_pct < limits.leak_below:
        return "leak"
    if reduction_pct <= limits.watch_above:
        return "normal"
    if reduction_pct <= limits.clog_above:
        return "watch"
    return "clog" if reduction_pct <= limits.severe_above else "severe"


def rate_and_verdict(
    theoretical_lph: float, actual_lph: float, burial_factor: float, limits: Verdicts
) -> tuple[float, Verdict]:
    """The published reduction rate, and the verdict once burial is allowed for."""
    reduction = reduction_rate(theoretical_lph, actual_lph)
    return reduction, verdict(allow_for_burial(reduction, burial_factor), limits)


def pipe_flow(inner_diameter_m: float, velocity: float = FLUSHING_VELOCITY) -> float:
    """Q = v pi D^2 / 4, in L/h: by default, what must leave the open end to flush it."""
    return velocity * math.pi * inner_diameter_m**2 / 4 * 3.6e6
