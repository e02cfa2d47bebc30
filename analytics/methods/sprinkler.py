"""Sprinkler nozzles and overlap: Zhu, Wan, Fordjour, Zhang and Yuan (2018).

doi:10.6041/j.issn.1000-1298.2018.08.017
"""

import itertools
import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from analytics.methods.uniformity import Floats
from dripcore.errors import InputError
from dripcore.units import GRAVITY

Layout = Literal["rectangular", "triangular", "line"]

_LINE_HEADS = 5
_MAX_EVALUATIONS = 200_000_000


def discharge_coefficient(diameter_m: float, pressure_m: float, flow_lph: float) -> float:
    """mu = q / (3600 A sqrt(2 g H)), with q in m3/h and H in m (the paper misprints MPa)."""
    area = math.pi * diameter_m**2 / 4
    return flow_lph / 1000 / (3600 * area * math.sqrt(2 * GRAVITY * pressure_m))


class RadialProfile:
    """A cubic spline through one sprinkler's catches: never below 0, level inside the first, 0 past the throw."""

    def __init__(self, radii_m: Sequence[float], rates: Sequence[float]) -> None:
        from scipy.interpolate import CubicSpline

        radii, which = np.unique(radii_m, return_inverse=True)
        means = np.bincount(which, weights=rates) / np.bincount(which)  # several rays are averaged
        if len(radii) < 2 or not means.any():
            raise InputError("a radial profile needs water caught at two or more distances")
        self._nearest = float(radii[0])
        self.throw = float(radii[min(int(np.flatnonzero(means)[-1]) + 1, len(radii) - 1)])
        self._spline = CubicSpline(radii, means)

    def __call__(self, distances: Floats) -> Floats:
        rates = np.maximum(self._spline(np.clip(distances, self._nearest, self.throw)), 0)
        return np.where(distances <= self.throw, rates, 0.0)


class DepthMap(NamedTuple):
    """`rates` has a row for each y; x and y are cell centres in m."""

    x: Floats
    y: Floats
    rates: Floats


def _centres(length: float, cell: float) -> Floats:
    count = max(1, round(length / cell))
    return (np.arange(count, dtype=float) + 0.5) * (length / count)


def overlap(
    profile: RadialProfile,
    along_m: float,
    between_m: float | None = None,
    layout: Layout = "rectangular",
    cell_m: float = 0.5,
) -> DepthMap:
    """Sum every sprinkler that reaches one repeating cell: `along_m` apart in a row, rows `between_m` apart.

    "line" is the paper's one row of five heads, judged between the middle three, over a strip
    `between_m` wide (left out: as wide as the heads are apart).
    """
    between_m = between_m or along_m
    columns, rows = (math.ceil(profile.throw / spacing) + 1 for spacing in (along_m, between_m))
    if 8 * columns * rows * max(50, along_m * between_m / cell_m**2) > _MAX_EVALUATIONS:
        raise InputError("the cells or the spacing are too small for this throw; give a larger --cell or spacing")
    if layout == "line":
        x, y = _centres(2 * along_m, cell_m) - along_m, _centres(between_m, cell_m) - between_m / 2
        heads = [((index - _LINE_HEADS // 2) * along_m, 0.0) for index in range(_LINE_HEADS)]
    else:
        x, y = _centres(along_m, cell_m), _centres(between_m, cell_m)
        stagger = 0.5 if layout == "triangular" else 0.0
        places = itertools.product(range(-columns, columns + 1), range(-rows, rows + 1))
        heads = [((column + stagger * (row % 2)) * along_m, row * between_m) for column, row in places]
    rates = np.zeros((len(y), len(x)))
    for head_x, head_y in heads:
        rates += profile(np.hypot(x - head_x, (y - head_y)[:, None]))
    return DepthMap(x, y, rates)


class Surface(NamedTuple):
    """Cu = z0 - b / ((1 + exp((c - x) / d)) (1 + exp((e - y) / f))), x the spacing and y the pressure, in m."""

    z0: float
    b: float
    c: float
    d: float
    e: float
    f: float

    def cu(self, spacing_m: ArrayLike, pressure_m: ArrayLike) -> Floats:
        from scipy.special import expit

        x, y = np.asarray(spacing_m, dtype=float), np.asarray(pressure_m, dtype=float)
        return np.asarray(self.z0 - self.b * expit((x - self.c) / self.d) * expit((y - self.e) / self.f))


def fit_surface(spacings_m: ArrayLike, pressures_m: ArrayLike, cus: ArrayLike) -> Surface:
    """Least squares from several starts, since Cu may rise or fall with either variable."""
    from scipy.optimize import least_squares

    x, y, z = (np.asarray(values, dtype=float) for values in (spacings_m, pressures_m, cus))
    if len(z) < 7 or len(np.unique(x)) < 3 or len(np.unique(y)) < 2:
        raise InputError("the surface needs seven or more points, at three spacings and two pressures or more")
    starts = [
        (z.max(), 2 * np.ptp(z), x.mean(), across * np.ptp(x) / 4, y.mean(), up * np.ptp(y) / 2)
        for across, up in itertools.product((1, -1), repeat=2)
    ]

    def misfit(coefficients: Floats) -> Floats:
        return np.asarray(Surface(*coefficients).cu(x, y) - z)

    fits = [least_squares(misfit, np.array(start)) for start in starts]
    return Surface(*map(float, min(fits, key=lambda fit: fit.cost).x))
