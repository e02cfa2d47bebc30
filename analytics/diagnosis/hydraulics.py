"""A line's hydraulics, for many possible states at once: Darcy-Weisbach friction over emitters spread evenly."""

import bisect
import math
from array import array
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from analytics import tolerances as tol
from analytics.arrays import Flags, Floats
from dripcore.units import GRAVITY

SEGMENTS = 20
MIDDLES = (np.arange(SEGMENTS) + 0.5) / SEGMENTS

_VISCOSITY = 1.0e-6  # m2/s at 20 C
# Darcy's f times Re squared, which is in proportion to the loss: 64/Re to 2000, Blasius from 4000, a line between.
_REYNOLDS = np.concatenate([[0.0], np.linspace(2000, 4000, 5), np.geomspace(4300, 2e6, 70)])
_LOSS = _REYNOLDS**2 * np.interp(_REYNOLDS, [2000, 4000], [0.032, 0.0398])
_LOSS[6:] = 0.3164 * _REYNOLDS[6:] ** 1.75
_REYNOLDS, _LOSS = np.concatenate([-_REYNOLDS[:0:-1], _REYNOLDS]), np.concatenate([-_LOSS[:0:-1], _LOSS])
_HEADS = np.concatenate([np.geomspace(0.05, 2, 12), np.geomspace(2.2, 40, 32), np.geomspace(48, 400, 8)])
_HEAD_LIST: list[float] = _HEADS.tolist()
_LOG_STEPS: list[float] = np.diff(np.log(_HEADS)).tolist()
_DOWNSTREAM = np.tri(SEGMENTS) - np.eye(SEGMENTS) / 2  # what each segment's middle carries of each one's flow
_SUM = np.ones((SEGMENTS, 1))  # a product is several times quicker than a sum along so short an axis
_PASSES, _MOST_PASSES = 3, 20


class Trials:
    """States of a line to be solved together. A fault changes these arrays, a row for each state."""

    def __init__(self, count: int) -> None:
        self.open = np.ones((count, SEGMENTS))  # the share of each segment's emitter flow
        self.leak = np.zeros(count)  # as a share of the emitters' flow at the head pressure
        self.carried = np.zeros((count, SEGMENTS))  # the part of that which passes through each segment
        self.drop = np.zeros(count)  # the share of the head pressure that is lost at pinches
        self.dropped = np.zeros((count, SEGMENTS))  # the part of that which lies before each segment
        self.head_gain, self.tail_gain, self.meter_gain = np.ones((3, count))

    @staticmethod
    def before(place: Floats) -> Floats:
        """The share of each segment that lies between the head and each place, a share of the length."""
        return np.clip(place[:, None] * SEGMENTS - np.arange(SEGMENTS), 0.0, 1.0)


class Effect(Protocol):
    def apply(self, trials: Trials, rows: slice, size: Floats, place: Floats) -> None: ...

    def __hash__(self) -> int: ...


class Damage(NamedTuple):
    effect: Effect
    size: float
    place: float


class Line(NamedTuple):
    """Like laterals side by side. One of them gives k H^x L/h when all its emitters have pressure H."""

    length: float
    fall: float
    diameter: float
    k: float
    x: float
    laterals: float = 1.0
    friction: float = tol.USUAL_FRICTION
    offset: float = 0.0  # m: a constant part of the loss, from the survey and the gauges
    is_fed_from_both_ends: bool = False  # a manifold at its tail keeps the pressure that sound neighbours have
    damage: tuple[Damage, ...] = ()

    def with_damage(self, *damage: Damage) -> "Line":
        return self._replace(damage=(*self.damage, *damage))

    def trials(self, count: int) -> Trials:
        trials = Trials(count)
        for effect, size, place in self.damage:
            effect.apply(trials, slice(None), np.full(count, size), np.full(count, place))
        return trials


class Solved(NamedTuple):
    """What the instruments would show, and what they would not."""

    flow: Floats
    tail: Floats
    emitted: Floats  # L/h from each segment of one lateral
    leak: Floats
    is_possible: Flags  # the pipe can bring that much water to the leak


def solve(line: Line, trials: Trials, head_read: Floats | float) -> Solved:
    """Pressures give the emitters' flows, and flows give the pressures; repeated, with damping, until they agree."""
    head = (head_read / trials.head_gain)[:, None]
    velocity = 1 / (3.6e6 * math.pi * line.diameter**2 / 4)
    to_reynolds = velocity * line.diameter / _VISCOSITY
    resistance = line.friction * line.length / SEGMENTS / line.diameter * (velocity / to_reynolds) ** 2 / (2 * GRAVITY)
    still = head * (1 - trials.dropped) + line.fall * MIDDLES
    still_tail = head * (1 - trials.drop[:, None]) + line.fall
    escaping = line.k * 10**line.x * np.sqrt(head / 10)
    k, carried = line.k / SEGMENTS * trials.open, trials.carried * escaping
    beyond = np.zeros_like(head)  # what leaves by the manifold at the tail
    manifold = _manifold(line, head) if line.is_fed_from_both_ends else None
    emitted, pressure, damping = _emitted(line, k, still), still, np.zeros_like(head)
    for turn in range(_MOST_PASSES):
        passing = emitted @ _DOWNSTREAM + carried + beyond
        loss = resistance * np.interp(passing * to_reynolds, _REYNOLDS, _LOSS)
        pressure = still - loss @ _DOWNSTREAM.T
        lost = loss @ _SUM
        tail = still_tail - lost
        change = _emitted(line, k, pressure) - emitted
        if manifold is not None:
            slope = 2 * np.sum(np.abs(loss) / (np.abs(passing) + 1e-9), axis=1, keepdims=True) + 1e-9
            beyond += np.clip(0.8 * (tail - manifold) / slope, -line.k * 5, line.k * 5)
        # The nearer friction comes to taking all the pressure, the more a change of flow is undone by the next pass.
        left = np.maximum(pressure @ _SUM / SEGMENTS, 0.15 * head)
        damping = np.maximum(0.9 * damping, np.minimum(np.abs(lost) / left, 5.0) * (0.25 + line.x))
        emitted = emitted + change / (1 + damping)
        if turn >= _PASSES and manifold is None and _has_settled(change, emitted, np.minimum(tail, left)):
            break
    leak = trials.leak * escaping[:, 0]
    flow = np.maximum(emitted.sum(axis=1) + leak + beyond[:, 0], 0.0) * line.laterals * trials.meter_gain
    shown = np.maximum((tail if manifold is None else manifold)[:, 0] - line.offset, 0.0) * trials.tail_gain
    is_possible = np.where(trials.carried > 0, pressure, 1.0).min(axis=1) > -0.2 * head[:, 0]
    return Solved(flow, shown, emitted, leak * line.laterals, is_possible)


def _has_settled(change: Floats, emitted: Floats, lowest: Floats) -> bool:
    """A state with a dry stretch never quite does, and is so far from sound that it need not."""
    allowed = np.where(lowest > 1.5, 2e-4, 2e-2 if len(change) > len(_HEADS) else 3e-3)
    return bool((np.abs(change @ _SUM) <= allowed * (emitted @ _SUM) + 1e-6).all())


def _emitted(line: Line, k: Floats, pressure: Floats) -> Floats:
    wet = np.maximum(pressure, 1e-12)
    # In single precision this is several times quicker than a power, and still good to a millionth.
    emitted: Floats = k * np.exp(np.float32(line.x) * np.log(wet, dtype=np.float32))
    return emitted * np.sqrt(np.minimum(wet / tol.REGULATES_FROM_M, 1.0)) if line.x < tol.COMPENSATING_X else emitted


def _manifold(line: Line, head: Floats) -> Floats:
    sound = curve_of(line._replace(damage=(), is_fed_from_both_ends=False, offset=0.0))
    return np.interp(head, _HEADS, sound.tails)


class Curve(NamedTuple):
    """A line's one flow and tail pressure for each head pressure."""

    log_flows: Sequence[float]
    tails: Sequence[float]

    def at(self, head: float) -> tuple[float, float]:
        """The logarithm of the flow, and the tail pressure."""
        head = 0.051 if head < 0.051 else 399.0 if head > 399 else head
        index = bisect.bisect(_HEAD_LIST, head)
        low, high, (flows, tails) = _HEAD_LIST[index - 1], _HEAD_LIST[index], self
        flow, tail = flows[index - 1], tails[index - 1]
        return (
            flow + (flows[index] - flow) * math.log(head / low) / _LOG_STEPS[index - 1],
            tail + (tails[index] - tail) * (head - low) / (high - low),
        )

    def head_for(self, tail: float) -> float:
        return float(np.interp(tail, self.tails, _HEADS))


@lru_cache(maxsize=256)
def _at_every_head(line: Line) -> tuple[Curve, Floats]:
    solved = solve(line, line.trials(len(_HEADS)), _HEADS)
    return Curve(array("d", np.log(solved.flow + 1e-6).tolist()), array("d", solved.tail.tolist())), solved.emitted


def curve_of(line: Line) -> Curve:
    return _at_every_head(line)[0]


def shares_of(line: Line, head: float) -> Floats:
    """Each segment's share of the emitters' flow. It hardly depends on the head, unless that is very different."""
    emitted: Floats = _at_every_head(line)[1][min(bisect.bisect(_HEAD_LIST, head), len(_HEADS) - 1)]
    return emitted / max(float(emitted.sum()), 1e-9)
