"""A lateral's hydraulics: a Darcy-Weisbach march from the head, over emitters spread evenly along it."""

import math
from collections.abc import Callable, Sequence
from statistics import fmean

import msgspec

from analytics.design import Design
from dripcore.units import GRAVITY

SEGMENTS = 24
EVEN = (1.0,) * SEGMENTS
TOWARD_TAIL = tuple(((index + 0.5) / SEGMENTS) ** 3 for index in range(SEGMENTS))

_VISCOSITY = 1.0e-6  # m2/s at 20 C
_NODE_STEP = math.log(1.12)
_USUAL_FRICTION, _FRICTION_SPREAD = 1.1, 0.2
_OFFSET_SPREAD_M = 0.06  # the survey of the fall, and the gauges' gains


class Fit(msgspec.Struct, frozen=True):
    """Factors on the design's emitter flow and pipe friction, and a constant part of the head-to-tail loss."""

    emitters: float = 1.0
    friction: float = _USUAL_FRICTION
    offset: float = 0.0
    head: float | None = None  # where it was fitted
    flow: float | None = None
    flow_error: float = 0.0


def average(fits: Sequence[Fit], centre: Callable[[list[float]], float] = fmean) -> Fit:
    heads, flows = [f.head for f in fits if f.head is not None], [f.flow for f in fits if f.flow is not None]
    return Fit(
        centre([fit.emitters for fit in fits]),
        centre([fit.friction for fit in fits]),
        centre([fit.offset for fit in fits]),
        centre(heads) if heads else None,
        centre(flows) if flows else None,
        fmean(fit.flow_error for fit in fits) / math.sqrt(len(fits)),
    )


def root(function: Callable[[float], float], low: float, high: float, tolerance: float) -> float:
    """Where a monotonic function is 0, or the nearer end if it never is (the Illinois method).

    scipy's root finders cost more to import than a season's replay spends in here.
    """
    at_low, at_high = function(low), function(high)
    if at_low * at_high >= 0:
        return low if abs(at_low) <= abs(at_high) else high
    for _ in range(60):
        guess = (low * at_high - high * at_low) / (at_high - at_low)
        value = function(guess)
        if abs(value) < tolerance:
            break
        if value * at_high < 0:
            low, at_low = high, at_high
        else:
            at_low /= 2
        high, at_high = guess, value
    return guess


class Model:
    """Places are segment boundaries, 0 at the head and SEGMENTS at the tail."""

    def __init__(self, design: Design, fit: Fit) -> None:
        self.design, self.fit = design, fit
        diameter = design.tape.inner_diameter
        velocity = 1 / (3.6e6 * math.pi * diameter**2 / 4)
        self._reynolds = velocity * diameter / _VISCOSITY
        self._resistance = fit.friction * design.line.length / SEGMENTS / diameter * velocity**2 / (2 * GRAVITY)
        self._k = fit.emitters * design.emitters * design.tape.k / SEGMENTS
        self._nodes: dict[int, tuple[float, float, float]] = {}

    def march(
        self,
        head: float,
        flow: float,
        open_share: Sequence[float] = EVEN,
        place: int = -1,
        leak: float = 0.0,
        drop: float = 0.0,
        emitted: list[float] | None = None,
    ) -> tuple[float, float]:
        """The flow left at the closed end, 0 in a true state, and what the tail gauge would read."""
        k, x, rise = self._k, self.design.tape.x, self.design.line.fall / SEGMENTS
        resistance, to_reynolds = self._resistance, self._reynolds
        out = flow / SEGMENTS
        for index, share in enumerate(open_share):
            if index == place:
                flow, head = flow - leak, head - drop
            passing = flow - out / 2
            reynolds = passing * to_reynolds
            if reynolds > 4000:
                loss = 0.3164 * reynolds**-0.25 * resistance * passing * passing
            elif reynolds > 2000:
                loss = (0.032 + (reynolds - 2000) * 3.89e-6) * resistance * passing * passing
            else:
                loss = 64 / to_reynolds * resistance * passing if reynolds > 0 else 0.0
            middle = head + (rise - loss) / 2
            out = k * share * middle**x if middle > 0 else 0.0
            flow -= out
            head += rise - loss
            if emitted is not None:
                emitted.append(out)
        if place == SEGMENTS:
            flow -= leak
        return flow, head - self.fit.offset

    def healthy(self, head: float) -> tuple[float, float]:
        """The one flow and tail pressure that go with this head pressure."""
        step = math.floor(math.log(max(head, 0.05)) / _NODE_STEP)
        (low, low_flow, low_tail), (high, high_flow, high_tail) = self._node(step), self._node(step + 1)
        share = (head - low) / (high - low)
        bow = 1 + share * (1 - share) * _NODE_STEP**2 * self.design.tape.x * (1 - self.design.tape.x) / 2
        return max(1e-6, (low_flow + share * (high_flow - low_flow)) * bow), low_tail + share * (high_tail - low_tail)

    def _node(self, step: int) -> tuple[float, float, float]:
        if step not in self._nodes:
            head = math.exp(step * _NODE_STEP)
            most = self.fit.emitters * self.design.flow_at(head + abs(self.design.line.fall)) * 1.001
            flow = root(lambda flow: self.march(head, flow)[0], 0.0, most, most * 1e-5)
            self._nodes[step] = (head, flow, self.march(head, flow)[1])
        return self._nodes[step]

    def head_for(self, tail: float) -> float:
        """The head pressure of a healthy lateral with this tail pressure."""
        head = tail
        for _ in range(5):
            head = max(0.05, head + tail - self.healthy(head)[1])
        return head

    def with_leak(self, head: float, flow: float, place: int) -> tuple[float, float]:
        """The leak at this place that accounts for the flow, and the tail pressure that goes with it."""
        leak = root(lambda leak: self.march(head, flow, EVEN, place, leak)[0], 0.0, flow, flow * 1e-4)
        return leak, max(0.0, self.march(head, flow, EVEN, place, leak)[1])

    def with_pinch(self, head: float, tail: float, place: int, flow: float) -> float:
        """The flow if a loss at this place accounts for the tail pressure. `flow` is a first guess."""
        drop = 0.0
        for _ in range(4):
            left, reached = self.march(head, flow, EVEN, place, 0.0, drop)
            drop += reached - tail
            flow -= 0.9 * left
        return flow - self.march(head, flow, EVEN, place, 0.0, drop)[0]

    def with_clog(self, head: float, flow: float, shape: Sequence[float]) -> tuple[list[float], float]:
        """How open each segment is if a clog of this shape accounts for the flow, and the tail pressure."""

        def open_share(depth: float) -> list[float]:
            return [max(0.0, 1 - depth * weight) for weight in shape]

        most = 1 / shape[SEGMENTS // 4]
        shares = open_share(root(lambda d: self.march(head, flow, open_share(d))[0], -0.5, most, flow * 1e-4))
        return shares, self.march(head, flow, shares)[1]


def calibrate(design: Design, head: float | None, tail: float | None, flow: float | None, flow_error: float) -> Fit:
    """The factors with which a healthy lateral gives these readings. What was not measured keeps its design value."""
    fit = Fit(design.line.burial_factor)
    for _ in range(4 if head or tail else 0):
        model = Model(design, fit)
        at = head or model.head_for(tail or 0.0)
        passing = flow or model.healthy(at)[0]
        left, reached = model.march(at, passing)
        emitters = fit.emitters * passing / max(passing - left, passing / 10)
        friction, offset = fit.friction, fit.offset
        if head and tail is not None:
            unit_loss = max(1e-6, (head + design.line.fall - reached - offset) / friction)
            friction, offset = _split_loss(head + design.line.fall - tail, unit_loss)
        fit = Fit(emitters, friction, offset)
    return Fit(fit.emitters, fit.friction, fit.offset, head, flow, flow_error if flow else 0.0)


def _split_loss(loss: float, unit_loss: float) -> tuple[float, float]:
    """Share a surprising loss between friction and a constant, each by how little is known of it."""
    weight = 1 - friction_doubt(unit_loss) ** 2 / _FRICTION_SPREAD**2
    friction = min(4.0, max(0.5, _USUAL_FRICTION + weight * (loss / unit_loss - _USUAL_FRICTION)))
    return friction, loss - friction * unit_loss


def friction_doubt(loss: float) -> float:
    """How well a friction loss of this size fixes the friction factor: a standard deviation, as a share."""
    return _FRICTION_SPREAD * _OFFSET_SPREAD_M / math.hypot(_OFFSET_SPREAD_M, _FRICTION_SPREAD * loss)
