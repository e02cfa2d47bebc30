"""Uniformity coefficients, as fractions. NaN marks a missing sample; None is returned for "cannot be said".

Ru and UR: Niu, Zhang and Luo (2015), Transactions of the Chinese Society for Agricultural Machinery no. 6.
"""

import math
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from dripcore.errors import InputError

Floats = NDArray[np.float64]
QuarterRule = Literal["round", "ceil", "floor", "exact"]

CLOGGED_BELOW = 0.75  # of design flow
STANDARD_DESIGN_CU = 0.85  # GB/T 50485
STANDARD_MEASURED_CU = 0.80


def _present(values: ArrayLike) -> Floats:
    flat = np.asarray(values, dtype=float).ravel()
    return np.asarray(flat[~np.isnan(flat)])


def christiansen(values: ArrayLike) -> float | None:
    """Cu = 1 - sum|q - mean| / sum q."""
    q = _present(values)
    return float(1 - np.abs(q - q.mean()).sum() / q.sum()) if q.sum() > 0 else None


def distribution_uniformity(values: ArrayLike, share: float = 0.25, rule: QuarterRule = "round") -> float | None:
    """DU = mean of the lowest `share` of the samples / mean of all.

    `rule` makes n * share a count; "round" takes halves to even, and "exact" takes part of the last sample.
    """
    q = np.sort(_present(values))
    if not q.sum() > 0:
        return None
    exact = len(q) * share
    count = max(1, {"round": round(exact), "ceil": math.ceil(exact), "floor": int(exact), "exact": exact}[rule])
    weights = np.clip(count - np.arange(len(q)), 0, 1)
    return float(weights @ q / count / q.mean())


def emission_uniformity(
    values: ArrayLike,
    cv: float,
    per_plant: float = 1,
    basis: Literal["low-quarter", "minimum"] = "low-quarter",
) -> float | None:
    """Keller's EU = (1 - 1.27 Cv / sqrt(e)) q_low / mean, for e emitters a plant.

    q_low is the mean of the lowest ceil(n / 4), as Niu et al. take it, or the design form's minimum.
    """
    low = distribution_uniformity(values, 0.25 if basis == "low-quarter" else 0, "ceil")
    return None if low is None else (1 - 1.27 * cv / math.sqrt(per_plant)) * low


def coefficient_of_variation(values: ArrayLike) -> float | None:
    """Cv = sample standard deviation / mean."""
    q = _present(values)
    return float(q.std(ddof=1) / q.mean()) if len(q) > 1 and q.sum() > 0 else None


def flow_variation(values: ArrayLike) -> float | None:
    """q_var = (q_max - q_min) / q_max."""
    q = _present(values)
    return float((q.max() - q.min()) / q.max()) if q.sum() > 0 else None


def heermann_hein(depths: ArrayLike, radii: ArrayLike) -> float | None:
    """Cu = 1 - sum r|d - D| / sum r d, with D = sum r d / sum r: under a pivot, a can stands for a ring."""
    d, r = np.asarray(depths, dtype=float), np.asarray(radii, dtype=float)
    d, r = d[~np.isnan(d)], r[~np.isnan(d)]
    return float(1 - r @ np.abs(d - r @ d / r.sum()) / (r @ d)) if r @ d > 0 else None


def is_clogged(flows: ArrayLike, design_flow: float) -> NDArray[np.bool_]:
    # The margin keeps a flow of exactly 75 % on the working side after a change of unit.
    return np.asarray(flows, dtype=float) < CLOGGED_BELOW * design_flow * (1 - 1e-9)


def _neighbours(mask: NDArray[np.bool_]) -> Floats:
    padded = np.zeros((mask.shape[0] + 2, mask.shape[1] + 2))
    padded[1:-1, 1:-1] = mask
    return np.asarray(padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:])


def region_sizes(flows: ArrayLike, design_flow: float) -> Floats:
    """The areas that working emitters water, then those left dry by each group of clogged ones.

    `flows` is one lateral, or a subunit with a row for each lateral. Every emitter starts with an area of 1.
    A clogged one gives each working neighbour 1/2 along a single lateral, or 1/4 in a subunit.
    """
    q = np.atleast_2d(np.asarray(flows, dtype=float))
    share = 0.5 if len(q) == 1 else 0.25
    clogged = is_clogged(q, design_flow)
    working = ~clogged & ~np.isnan(q)
    if not clogged.any():
        return np.ones(np.count_nonzero(working))
    watered: Floats = 1 + share * _neighbours(clogged)[working]
    # Along one lateral, each run of clogged emitters shares a count.
    groups: NDArray[np.int32] = np.cumsum(~clogged, dtype=np.int32).reshape(len(q), -1)
    if len(q) > 1:
        from scipy import ndimage

        ndimage.label(clogged, output=groups)
    dry = np.bincount(groups[clogged], weights=1 - share * _neighbours(working)[clogged])
    return np.concatenate([watered, dry[dry > 0]])


def position_uniformity(flows: ArrayLike, design_flow: float) -> float | None:
    """Ru: Christiansen's coefficient of the region sizes."""
    return christiansen(region_sizes(flows, design_flow))


def combined_uniformity(cu: float | None, ru: float | None) -> float | None:
    """UR = (Cu + Ru) / 2."""
    return None if cu is None or ru is None else (cu + ru) / 2


def overlap_single_lateral(x: ArrayLike, y: ArrayLike, catches: ArrayLike, spacing: float) -> Floats:
    """The catch between parallel laterals `spacing` apart, from cans around one that runs along y.

    Cans a whole spacing apart in x add up (Merriam and Keller 1978). Returns a row for each y.
    """
    across, along = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    columns = np.unique(across.round(6))
    pitch = float(np.diff(columns).min()) if len(columns) > 1 else 0.0
    if not pitch or spacing < pitch / 2 or abs(spacing / pitch - round(spacing / pitch)) > 0.02:
        raise InputError(f"the spacing, {spacing:g} m, must be a multiple of the cans' pitch in x, {pitch:g} m")
    if spacing / pitch > 10_000:
        raise InputError(f"the spacing, {spacing:g} m, is far wider than the test")
    _, row = np.unique(along.round(6), return_inverse=True)
    total = np.zeros((int(row.max()) + 1, round(spacing / pitch)))
    column = np.rint((across - columns[0]) / pitch).astype(int) % total.shape[1]
    np.add.at(total, (row, column), np.asarray(catches, dtype=float))
    return total


def overlap_lanes(x: ArrayLike, catches: ArrayLike, spacing: float) -> Floats:
    """The catch between a traveller's lanes `spacing` apart, from one row of cans across a lane.

    d(x) = sum over lanes n of c(x + n spacing), at the cans' own pitch. c runs straight from can to can, and falls to 0
    one pitch past the last. Where the spacing is a multiple of the pitch, this adds whole cans.
    """
    places, caught = np.asarray(x, dtype=float), np.asarray(catches, dtype=float)
    order = np.argsort(places)
    places, caught = places[order], caught[order]
    if len(places) < 2 or np.diff(places).min() <= 0 or np.isnan(caught).all():
        raise InputError("each can needs a place of its own across the lane; give one side's distances a minus sign")
    pitch = float(np.median(np.diff(places)))
    if not 0.5 <= spacing / pitch <= 10_000 or np.ptp(places) / pitch > 1e6:
        raise InputError(f"the spacing, {spacing:g} m, does not suit cans that are {pitch:g} m apart")
    count = max(1, round(spacing / pitch))
    lanes = np.arange(-1, math.ceil(np.ptp(places) / spacing) + 2)
    wanted = places[0] + spacing * (np.arange(count) / count + lanes[:, None])
    known = ~np.isnan(caught)
    profile = [places[0] - pitch, *places[known], places[-1] + pitch], [0, *caught[known], 0]
    return np.asarray(np.interp(wanted, *profile).sum(axis=0))
