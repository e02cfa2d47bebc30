"""Steady flow in a lateral, solved emitter by emitter. It shares nothing with the analytics' own model."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

_GRAVITY = 9.80665
_ROUGHNESS_M = 1.5e-6  # smooth polyethylene
_LAMINAR, _TURBULENT = 2000.0, 4000.0
_COMPENSATES_ABOVE_M = 3.0
_COMPENSATING_X = 0.15
DRY_BELOW_M = 0.01


class Solution(NamedTuple):
    head: float
    tail: float
    flow: float
    leak: float


def viscosity(celsius: float) -> float:
    """Kinematic viscosity of water in m2/s, by Poiseuille's formula."""
    return 1.78e-6 / (1 + 0.0337 * celsius + 0.000221 * celsius**2)


def _swamee_jain(reynolds: float, diameter: float) -> float:
    return 0.25 / math.log10(_ROUGHNESS_M / (3.7 * diameter) + 5.74 / reynolds**0.9) ** 2


def friction_factor(reynolds: float, diameter: float) -> float:
    """Darcy's f: 64/Re, Swamee-Jain, and between them the cubic that joins both smoothly."""
    if reynolds <= _LAMINAR:
        return 64 / reynolds
    if reynolds >= _TURBULENT:
        return _swamee_jain(reynolds, diameter)
    s = (reynolds - _LAMINAR) / (_TURBULENT - _LAMINAR)
    low, high = 64 / _LAMINAR, _swamee_jain(_TURBULENT, diameter)
    low_slope, high_slope = -low, -0.15 * high
    return (1 - s) ** 2 * ((1 + 2 * s) * low + s * low_slope) + s**2 * ((3 - 2 * s) * high + (s - 1) * high_slope)


@dataclass
class Pipe:
    """Emitter i stands (i + 1) spacings from the head and gives emitters[i] * H^x."""

    length: float
    diameter: float
    fall: float
    emitters: list[float]
    x: float
    celsius: float = 20.0
    friction: float = 1.0  # above 1 for the emitters' own obstruction of the bore
    back_pressure: float = 0.0  # m, of wet soil on the emitters; a leak washes its own way out
    leaks: dict[int, float] = field(default_factory=dict)  # L/h = c * sqrt(H), at an emitter
    pinches: dict[int, float] = field(default_factory=dict)  # m = c * (L/h)^2, just before an emitter

    def index_at(self, position: float) -> int:
        return max(0, round(min(1.0, position / self.length) * len(self.emitters)) - 1)

    def from_tail(self, tail: float, outflow: float = 0.0) -> Solution:
        """Walk upstream from a known pressure at the far end, and the flow out of it; a negative one comes in."""
        count, diameter, x = len(self.emitters), self.diameter, self.x
        rise = self.fall / count
        to_velocity = 1 / (3.6e6 * math.pi * diameter**2 / 4)
        to_reynolds = diameter / viscosity(self.celsius)
        resistance = self.friction * self.length / count / diameter / (2 * _GRAVITY)
        regulated_above = _COMPENSATES_ABOVE_M if x < _COMPENSATING_X else 0.0
        pressure, flow, leak, soil = tail, outflow, 0.0, self.back_pressure
        for index in range(count - 1, -1, -1):
            if (driving := pressure - soil) > 0:
                opening = math.sqrt(driving / regulated_above) if driving < regulated_above else 1.0
                flow += self.emitters[index] * driving**x * opening
            if index in self.leaks and pressure > 0:
                escaping = self.leaks[index] * math.sqrt(pressure)
                flow, leak = flow + escaping, leak + escaping
            if flow:
                speed = abs(flow) * to_velocity
                loss = friction_factor(speed * to_reynolds, diameter) * resistance * speed**2
                pressure += loss if flow > 0 else -loss
                if index in self.pinches:
                    pressure += math.copysign(self.pinches[index] * flow**2, flow)
            pressure -= rise
            if pressure > 1e6:  # a guess far too high; stop before it overflows
                break
        return Solution(pressure, tail, flow, leak)

    def solve(self, head: float) -> Solution:
        """Find the tail pressure that needs this head, by the Illinois method."""
        low, high = min(self.fall, 0.0) - 1e-9, head + max(self.fall, 0.0)
        under, over = self.from_tail(low).head - head, (found := self.from_tail(high)).head - head
        for _ in range(200):
            if abs(found.head - head) < 1e-5 or high - low < 1e-13:
                break
            guess = (low + high) / 2 if over > 20 * head else (low * over - high * under) / (over - under)
            found = self.from_tail(guess)
            if found.head > head:
                high, over, under = (
                    guess,
                    found.head - head,
                    under * (0.5 if found.head - head > over / 3 else 1),
                )
            else:
                low, under, over = (
                    guess,
                    found.head - head,
                    over * (0.5 if found.head - head < under / 3 else 1),
                )
        return found._replace(head=head, tail=max(found.tail, 0.0))


class Curve:
    """Pipes on one supply, at any head. Solutions are kept at heads a ratio `apart`, and interpolated."""

    def __init__(self, solve: Callable[[float], list[Solution]], apart: float = 1.04) -> None:
        self._solve, self._step = solve, math.log(apart)
        self._solved: dict[int, list[Solution]] = {}

    def at(self, head: float, pipe: int = 0) -> Solution:
        if head < DRY_BELOW_M:
            return Solution(0.0, 0.0, 0.0, 0.0)
        step = math.floor(math.log(head) / self._step)
        lows, highs = self._node(step), self._node(step + 1)
        share = (head - lows[0].head) / (highs[0].head - lows[0].head)
        return Solution(*[a + (b - a) * share for a, b in zip(lows[pipe], highs[pipe], strict=True)])

    def _node(self, step: int) -> list[Solution]:
        if step not in self._solved:
            self._solved[step] = self._solve(math.exp(step * self._step))
        return self._solved[step]


def root(rising: Callable[[float], float], guess: float, step: float, within: float) -> float:
    """Where a rising function crosses zero, looking outwards from a guess."""
    from scipy.optimize import brentq  # slow to import, and only whole farms need it

    rising = cache(rising)
    if rising(guess) > 0:
        step = -step
    while rising(guess + step) * step < 0:
        guess, step = guess + step, 3 * step
    return float(brentq(rising, guess, guess + step, xtol=within))
