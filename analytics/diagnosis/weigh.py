"""Hypotheses compete for a change, under one likelihood.

Each hypothesis is solved on a grid of sizes and places, which draws a family of curves in the plane of flow and loss.
Its evidence is the Student's t density of the change, summed along those curves with its prior.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from analytics import tolerances as tol
from analytics.arrays import Floats
from analytics.design import Design
from analytics.diagnosis.change import Change
from analytics.diagnosis.faults.base import Fault
from analytics.diagnosis.hydraulics import Line, curve_of, solve
from analytics.diagnosis.observation import HEAD, LEAST_LOG_FLOW, TAIL

_HEAD_STEP = 0.04  # grids are solved at heads this far apart, as a logarithm
_CELLS = 100  # along the length


class Hypothesis(NamedTuple):
    """The line has become `line`, with this fault at one of these sizes and places."""

    key: str
    line: Line
    fault: Fault
    sizes: tuple[float, ...]
    places: tuple[float, ...]


class Weighed(NamedTuple):
    key: str
    fault: Fault
    chance: float  # posterior
    size: float
    place: float
    span: tuple[float, float]  # the central 90 % of the places
    misfit: float  # the squared distance that is left, in standard deviations


class Outcome(NamedTuple):
    no_change: float  # posterior
    ranked: list[Weighed]


class _Grid(NamedTuple):
    """By place and size."""

    flow: Floats
    loss: Floats
    is_possible: Floats


@lru_cache(maxsize=128)
def _grids(line: Line, hypotheses: tuple[Hypothesis, ...], head: float, by_tail: bool) -> list[_Grid]:
    """What each hypothesis would add to the flow and the loss of `line`. Those on one line are solved together."""
    curve = curve_of(line)
    log_flow, tail = curve.at(head)
    grids: dict[Hypothesis, _Grid] = {}
    for base in dict.fromkeys(each.line for each in hypotheses):
        group = [each for each in hypotheses if each.line == base]
        ends = np.cumsum([len(each.sizes) * len(each.places) for each in group]).tolist()
        spans = list(map(slice, [0, *ends], ends))
        trials = base.trials(ends[-1])
        for each, rows in zip(group, spans, strict=True):
            each.fault.apply(
                trials, rows, np.tile(each.sizes, len(each.places)), np.repeat(each.places, len(each.sizes))
            )
        solved = solve(base, trials, head)
        expected = np.interp(solved.tail, curve.tails, curve.log_flows) if by_tail else log_flow
        columns = (
            np.maximum(np.log(solved.flow + 1e-6) - expected, LEAST_LOG_FLOW),
            tail - solved.tail,
            solved.is_possible.astype(float),
        )
        for each, rows in zip(group, spans, strict=True):
            grid = [column[rows].reshape(len(each.places), -1) for column in columns]
            grids[each] = (
                _Grid(*(_finer(len(each.places)) @ part for part in grid)) if len(each.places) > 1 else _Grid(*grid)
            )
    return [grids[each] for each in hypotheses]


@lru_cache
def _finer(count: int) -> Floats:
    """Interpolates from so many places to the middles of finer cells."""
    middles = _cells(count) * (count - 1)
    weights: Floats = np.maximum(0.0, 1 - np.abs(middles[:, None] - np.arange(count)))
    return weights


def _cells(count: int) -> Floats:
    return (np.arange(_CELLS) + 0.5) / _CELLS if count > 5 else np.linspace(0, 1, 10 * count - 9)


def weigh(
    design: Design, line: Line, change: Change, priors: Sequence[tuple[Hypothesis, float]], friction_doubt: float
) -> Outcome:
    # A new fault that can only move the flow the other way is not worth solving.
    way = int(math.copysign(change.flow**2 > tol.UNEXPLAINED * change.flow_variance, change.flow))
    priors = [
        (h, prior) for h, prior in priors if prior > 0 and (h.key != h.fault.name or h.fault.moves_flow * way >= 0)
    ]
    head = math.exp(round(math.log(change.head) / _HEAD_STEP) * _HEAD_STEP)
    by_tail = change.instruments & (HEAD | TAIL) == TAIL
    grids = _grids(line, tuple(hypothesis for hypothesis, _ in priors), head, by_tail)
    found = []
    for (hypothesis, prior), grid in zip(priors, grids, strict=True):
        scale = (change.head / head) ** (1.75 * line.x if hypothesis.fault.is_through_friction else 1.0)
        doubt = friction_doubt if hypothesis.fault.is_through_friction else tol.MODEL_DOUBT
        weighed = _weigh_one(design, hypothesis, grid._replace(loss=grid.loss * scale), change, doubt)
        found.append(weighed._replace(chance=prior * weighed.chance))
    determinant = change.flow_variance * change.loss_variance - change.covariance**2
    no_change = float(_density(np.array(change.surprise), np.array(determinant), change))
    total = no_change + sum(each.chance for each in found) + 1e-300
    ranked = sorted((each._replace(chance=each.chance / total) for each in found), key=lambda each: -each.chance)
    return Outcome(no_change / total, ranked)


def _density(distance: Floats, determinant: Floats, change: Change) -> Floats:
    power = (change.freedom + change.has_flow + change.has_loss) / 2
    return (1 + distance / change.freedom) ** -power / np.sqrt(determinant)


def _weigh_one(design: Design, hypothesis: Hypothesis, grid: _Grid, change: Change, doubt: float) -> Weighed:
    flow, loss = grid.flow * change.has_flow, grid.loss * change.has_loss
    flow_from, loss_from = change.flow - flow[:, :-1], change.loss - loss[:, :-1]
    flow_along, loss_along = np.diff(flow), np.diff(loss)
    # The model is itself uncertain, in proportion to the effect that it predicts.
    vf = change.flow_variance + (tol.MODEL_DOUBT * change.flow) ** 2
    vl = change.loss_variance + (doubt * (loss[:, :-1] + loss_along * _share(flow_from, flow_along))) ** 2
    cross = change.covariance
    determinant = vf * vl - cross**2

    def product(a: Floats, b: Floats, c: Floats, d: Floats) -> Floats:
        return (a * c * vl - (a * d + b * c) * cross + b * d * vf) / determinant

    length = product(flow_along, loss_along, flow_along, loss_along) + 1e-12
    share = np.clip(product(flow_from, loss_from, flow_along, loss_along) / length, 0.0, 1.0)
    flow_left, loss_left = flow_from - share * flow_along, loss_from - share * loss_along
    distance = product(flow_left, loss_left, flow_left, loss_left)
    density = _density(distance, determinant, change) * (grid.is_possible[:, :-1] > 0.5)
    # Laplace: the nearest point's density, times the part of the prior that lies within reach of it.
    nearest = density.argmax(axis=1)[:, None]
    reach = np.minimum(1.0, np.sqrt(2 * np.pi / length) / flow_along.shape[1])
    by_place = np.take_along_axis(density * reach, nearest, axis=1)[:, 0]
    places = _cells(len(hypothesis.places)) if len(hypothesis.places) > 1 else np.array(hypothesis.places)
    summed = np.cumsum(by_place * hypothesis.fault.place_prior(design, places))
    bounds = [0.5 - tol.RANGE_HOLDS / 2, 0.5, 0.5 + tol.RANGE_HOLDS / 2]
    low, middle, high = np.minimum(np.searchsorted(summed, summed[-1] * np.array(bounds)), len(places) - 1).tolist()
    index, sizes = int(nearest[middle, 0]), hypothesis.sizes
    size = sizes[index] + float(share[middle, index]) * (sizes[index + 1] - sizes[index])
    span = (low / len(places), (high + 1) / len(places))
    return Weighed(
        hypothesis.key,
        hypothesis.fault,
        float(summed[-1]),
        size,
        float(places[middle]),
        span,
        float(distance[middle, index]),
    )


def _share(distance: Floats, along: Floats) -> Floats:
    return np.clip(distance / np.where(np.abs(along) > 1e-9, along, np.inf), 0.0, 1.0)
