"""Where to dig: how well each place along the lateral explains the readings, over all irrigations so far."""

import bisect
import itertools
import math
from typing import NamedTuple

import msgspec

from analytics.diagnosis.model import SEGMENTS, Model, friction_doubt

PLACES = range(0, SEGMENTS + 1, 2)
_STEPS = 20  # between two places
_COVERAGE = 0.90
_UNEXPLAINED_SIGMAS = 5


class Position(NamedTuple):
    """Metres from the head."""

    best: float
    low: float
    high: float


class Doubt(NamedTuple):
    """Standard deviations for one irrigation, and how many irrigations the healthy model rests on."""

    emitters: float  # a share
    meter: float  # a share
    loss: float  # m
    model_weight: float
    friction: float = 0.0  # a share; 0 leaves it to the calibration


class Misfit(msgspec.Struct):
    """For each place, weighted sums of predicted less measured.

    Errors of the day average out as irrigations add up. Errors of the model are the same every day and do not.
    """

    weights: list[float] = []
    errors: list[float] = []
    shared: list[float] = []

    def plus(self, other: "Misfit") -> "Misfit":
        if not self.weights or not other.weights:
            return self if self.weights else other
        pairs = ((self.weights, other.weights), (self.errors, other.errors), (self.shared, other.shared))
        return Misfit(*([a + b for a, b in zip(*pair, strict=True)] for pair in pairs))

    def position(self, length: float) -> Position | None:
        """The median and central 90 % of the posterior, from a flat prior. None if no place fits."""
        if not self.weights:
            return None
        errors = [error / weight for error, weight in zip(self.errors, self.weights, strict=True)]
        sigmas = [math.sqrt(1 / w + (s / w) ** 2) for s, w in zip(self.shared, self.weights, strict=True)]
        scores = [
            ((e0 + (e1 - e0) * share) / (sigma := s0 + (s1 - s0) * share), sigma)
            for (e0, s0), (e1, s1) in itertools.pairwise(zip(errors, sigmas, strict=True))
            for share in ((step + 0.5) / _STEPS for step in range(_STEPS))
        ]
        best = min(abs(score) for score, _ in scores)
        if best > _UNEXPLAINED_SIGMAS and errors[0] * errors[-1] > 0:
            return None
        widening = max(1.0, best)  # when even the best place fits badly, the errors are larger than we thought
        cumulative = list(itertools.accumulate(math.exp(-((z / widening) ** 2) / 2) / s for z, s in scores))
        low, middle, high = (
            bisect.bisect(cumulative, share * cumulative[-1])
            for share in (0.5 - _COVERAGE / 2, 0.5, 0.5 + _COVERAGE / 2)
        )
        cell = length / len(scores)
        return Position(round((middle + 0.5) * cell, 1), round(low * cell, 1), min(length, round((high + 1) * cell, 1)))


def _misfit(rows: list[tuple[float, float, float]]) -> Misfit:
    """From (error, the day's sigma, the model's sigma) at each place."""
    weights = [1 / sigma**2 for _, sigma, _ in rows]
    return Misfit(
        weights,
        [row[0] * weight for row, weight in zip(rows, weights, strict=True)],
        [row[2] * weight for row, weight in zip(rows, weights, strict=True)],
    )


def leak_misfit(model: Model, head: float, tail: float, flow: float, doubt: Doubt) -> Misfit:
    """The farther along a leak is, the more pipe its water crosses, and the lower the tail pressure."""
    healthy_flow, healthy_tail = model.healthy(head)
    loss = max(0.01, head + model.design.line.fall - healthy_tail - model.fit.offset)
    extra = max(0.005, flow / healthy_flow - 1)
    friction = math.hypot(doubt.friction or friction_doubt(loss), 0.02)
    rows = []
    for place in PLACES:
        reached = model.with_leak(head, flow, place)[1]
        fall = healthy_tail - reached
        # Flow that the emitters took, and not the leak, would have crossed the pipe as theirs does.
        day = math.hypot(doubt.loss, doubt.emitters * (fall / extra - 1.75 * loss), doubt.meter * fall / extra)
        rows.append((reached - tail, day, math.hypot(day / math.sqrt(doubt.model_weight), friction * fall)))
    return _misfit(rows)


def pinch_misfit(model: Model, head: float, tail: float, flow: float, doubt: Doubt) -> Misfit:
    """The nearer the head a pinch is, the more emitters it starves, and the lower the flow."""
    healthy_flow, _ = model.healthy(head)
    day = math.hypot(doubt.emitters, doubt.meter, doubt.loss / head)
    rows = []
    for place in PLACES:
        passing = model.with_pinch(head, tail, place, flow) if place < SEGMENTS else healthy_flow
        starved = 1 - passing / healthy_flow
        rows.append(
            (
                (passing - flow) / healthy_flow,
                day,
                math.hypot(day / math.sqrt(doubt.model_weight), 0.04 * starved),
            )
        )
    return _misfit(rows)
