"""Hypotheses compete for a change, under one likelihood.

Each hypothesis is solved on a grid of sizes and places, which draws a family of curves in the plane of flow and loss.
Its evidence is the Student's t density of the change, summed along those curves with its prior.
"""

import math
from bisect import bisect_left
from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from analytics import tolerances as tol
from analytics.arrays import Flags, Floats, Ints
from analytics.design import Design
from analytics.diagnosis.change import FRICTION_POWER, Change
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
    """A row for each place of each hypothesis, and a column for each span between two of its sizes."""

    flow: Floats  # at the start of the span
    flow_along: Floats
    loss: Floats
    loss_along: Floats
    is_possible: Flags  # False too beyond a hypothesis's last size
    counts: list[int]  # of each hypothesis's rows


def _effects(line: Line, hypotheses: Sequence[Hypothesis], head: float, by_tail: bool) -> dict[Hypothesis, Floats]:
    """What each would add to the flow and the loss of `line`, and whether it can be, by place and size."""
    curve = curve_of(line)
    log_flow, tail = curve.at(head)
    effects = {}
    for base in dict.fromkeys(each.line for each in hypotheses):  # those on one line are solved together
        group = [each for each in hypotheses if each.line == base]
        ends = list(accumulate(len(each.sizes) * len(each.places) for each in group))
        spans = list(map(slice, [0, *ends], ends))
        trials = base.trials(ends[-1])
        for each, rows in zip(group, spans, strict=True):
            each.fault.apply(trials, rows, *_pairs(each.sizes, each.places))
        solved = solve(base, trials, head)
        expected = np.interp(solved.tail, curve.tails, curve.log_flows) if by_tail else log_flow
        flow = np.maximum(np.log(solved.flow + 1e-6) - expected, LEAST_LOG_FLOW)
        columns = np.array([flow, tail - solved.tail, solved.is_possible])
        for each, rows in zip(group, spans, strict=True):
            effect = columns[:, rows].reshape(3, len(each.places), -1)
            effects[each] = _finer(len(each.places)) @ effect if len(each.places) > 1 else effect
    return effects


def _pairs(sizes: tuple[float, ...], places: tuple[float, ...]) -> tuple[Floats, Floats]:
    return np.array(sizes * len(places)), np.array(places).repeat(len(sizes))


@lru_cache(maxsize=64)
def _grid(line: Line, hypotheses: tuple[Hypothesis, ...], head: float, by_tail: bool) -> _Grid:
    effects = _effects(line, hypotheses, head, by_tail)
    counts = [effects[each].shape[1] for each in hypotheses]
    starts, alongs = np.zeros((2, 3, sum(counts), max(len(each.sizes) for each in hypotheses) - 1))
    for each, end, count in zip(hypotheses, accumulate(counts), counts, strict=True):
        effect, cells = effects[each], np.s_[:, end - count : end, : len(each.sizes) - 1]
        starts[cells], alongs[cells] = effect[..., :-1], effect[..., 1:] - effect[..., :-1]
    return _Grid(starts[0], alongs[0], starts[1], alongs[1], starts[2] > 0.5, counts)


@lru_cache
def _finer(count: int) -> Floats:
    """Interpolates from so many places to the middles of finer cells."""
    middles = _cells(count) * (count - 1)
    weights: Floats = np.maximum(0.0, 1 - np.abs(middles[:, None] - np.arange(count)))
    return weights


@lru_cache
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
    found = _weigh_all(design, line, change, priors, friction_doubt) if priors else []
    determinant = change.flow_variance * change.loss_variance - change.covariance**2
    no_change = float(_density(np.array(change.surprise), np.array(determinant), change))
    total = no_change + sum(each.chance for each in found) + 1e-300
    ranked = sorted((each._replace(chance=each.chance / total) for each in found), key=lambda each: -each.chance)
    return Outcome(no_change / total, ranked)


def _weigh_all(
    design: Design, line: Line, change: Change, priors: Sequence[tuple[Hypothesis, float]], friction_doubt: float
) -> list[Weighed]:
    head = math.exp(round(math.log(change.head) / _HEAD_STEP) * _HEAD_STEP)
    by_tail = change.instruments & (HEAD | TAIL) == TAIL
    grid = _grid(line, tuple(hypothesis for hypothesis, _ in priors), head, by_tail)
    by_friction = np.repeat([each.fault.is_through_friction for each, _ in priors], grid.counts)[:, None]
    spans = np.repeat([len(each.sizes) - 1 for each, _ in priors], grid.counts)
    scale = (change.head / head) ** np.where(by_friction, FRICTION_POWER * line.x, 1.0)
    nearest = _nearest(grid, change, scale, np.where(by_friction, friction_doubt, tol.MODEL_DOUBT), spans)
    rows = zip(priors, accumulate(grid.counts), grid.counts, strict=True)
    return [_summed(design, each, prior, nearest, slice(end - count, end)) for (each, prior), end, count in rows]


def _density(distance: Floats, determinant: Floats, change: Change) -> Floats:
    power = (change.freedom + change.has_flow + change.has_loss) / 2
    return (1 + distance / change.freedom) ** -power / np.sqrt(determinant)


class _Nearest(NamedTuple):
    """For each row of a grid, the point along its sizes that best explains a change."""

    evidence: Floats
    span: Ints
    share: Floats  # of the way along that span
    distance: Floats


def _nearest(grid: _Grid, change: Change, loss_scale: Floats, doubt: Floats, spans: Ints) -> _Nearest:
    loss, loss_along = grid.loss * (loss_scale * change.has_loss), grid.loss_along * (loss_scale * change.has_loss)
    flow_from, flow_along = change.flow - grid.flow * change.has_flow, grid.flow_along * change.has_flow
    loss_from = change.loss - loss
    # The model is itself uncertain, in proportion to the effect that it predicts.
    vf = change.flow_variance + (tol.MODEL_DOUBT * change.flow) ** 2
    vl = change.loss_variance + (doubt * (loss + loss_along * _share(flow_from, flow_along))) ** 2
    cross = change.covariance
    determinant = vf * vl - cross**2

    def product(a: Floats, b: Floats, c: Floats, d: Floats) -> Floats:
        return (a * (c * vl - d * cross) + b * (d * vf - c * cross)) / determinant

    length = product(flow_along, loss_along, flow_along, loss_along) + 1e-12
    share = (product(flow_from, loss_from, flow_along, loss_along) / length).clip(0.0, 1.0)
    flow_left, loss_left = flow_from - share * flow_along, loss_from - share * loss_along
    distance = product(flow_left, loss_left, flow_left, loss_left)
    density = _density(distance, determinant, change) * grid.is_possible
    best = np.arange(len(spans)), density.argmax(axis=1)
    # Laplace: the nearest point's density, times the part of the prior that lies within reach of it.
    reach = np.minimum(1.0, np.sqrt(2 * np.pi / length[best]) / spans)
    return _Nearest(density[best] * reach, best[1], share[best], distance[best])


def _summed(design: Design, hypothesis: Hypothesis, prior: float, nearest: _Nearest, rows: slice) -> Weighed:
    places = _cells(len(hypothesis.places)) if len(hypothesis.places) > 1 else np.array(hypothesis.places)
    summed = (nearest.evidence[rows] * hypothesis.fault.place_prior(design, places)).cumsum().tolist()
    bounds = (0.5 - tol.RANGE_HOLDS / 2, 0.5, 0.5 + tol.RANGE_HOLDS / 2)
    low, middle, high = (min(bisect_left(summed, summed[-1] * bound), len(places) - 1) for bound in bounds)
    row, sizes = rows.start + middle, hypothesis.sizes
    index = int(nearest.span[row])
    return Weighed(
        hypothesis.key,
        hypothesis.fault,
        prior * summed[-1],
        sizes[index] + float(nearest.share[row]) * (sizes[index + 1] - sizes[index]),
        float(places[middle]),
        (low / len(places), (high + 1) / len(places)),
        float(nearest.distance[row]),
    )


def _share(distance: Floats, along: Floats) -> Floats:
    return (distance / np.where(np.abs(along) > 1e-9, along, np.inf)).clip(0.0, 1.0)
