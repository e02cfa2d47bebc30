"""An emitter's discharge law from bench readings."""

import math
from collections.abc import Sequence
from statistics import fmean, linear_regression
from typing import NamedTuple

from dripcore.errors import InputError


class EmitterLaw(NamedTuple):
    k: float
    x: float
    r2: float | None  # None if the flow never varied


def fit_emitter(pressures_m: Sequence[float], flows_lph: Sequence[float]) -> EmitterLaw:
    """q = k H^x, by least squares on ln q = ln k + x ln H. R2 is that of the logarithms."""
    if len(set(pressures_m)) < 2:
        raise InputError("fitting k and x needs readings at two or more pressures")
    if min(*pressures_m, *flows_lph) <= 0:
        raise InputError("fitting k and x needs pressures and flows above 0")
    log_h, log_q = [math.log(h) for h in pressures_m], [math.log(q) for q in flows_lph]
    x, log_k = linear_regression(log_h, log_q)
    if abs(x) > 10:
        raise InputError("the pressures are too close together to fit k and x")
    mean = fmean(log_q)
    total = sum((q - mean) ** 2 for q in log_q)
    unexplained = sum((q - log_k - x * h) ** 2 for h, q in zip(log_h, log_q, strict=True))
    return EmitterLaw(math.exp(log_k), x, 1 - unexplained / total if total > 1e-20 else None)
