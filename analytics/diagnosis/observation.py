"""An observation: a spell of running, reduced to a few numbers and their uncertainty. It holds no trace of a model,
so it can be fitted again when the design is corrected."""

import math
from collections.abc import Sequence

import msgspec

from analytics.diagnosis.hydraulics import Curve

HEAD, TAIL, METER = 1, 2, 4
ALL = HEAD | TAIL | METER
LEAST_LOG_FLOW = -3.0  # a meter that counts under a twentieth of the model's flow counts nothing


class Observation(msgspec.Struct, array_like=True, frozen=True, gc=False):
    start: float
    end: float
    head: float | None
    tail: float | None
    flow: float | None
    seconds: float = 3600.0
    flow_error: float = 0.0  # one standard deviation, as a share
    loss_error: float = 0.0  # m, of head less tail
    unsteadiness: float = 0.0  # the pressure's variance over its mean squared
    zeros: tuple[float, float] = (0.0, 0.0)  # that were taken off
    zero_doubts: tuple[float, float] = (0.0, 0.0)
    rounding: tuple[float, float] = (0.0, 0.0)
    weather: float | None = None  # the level that its zone's laterals shared, as a logarithm of the flow
    is_shared: bool = False  # its flow is a share of a station's, so it has no meter of its own to blame

    @property
    def instruments(self) -> int:
        return HEAD * (self.head is not None) | TAIL * (self.tail is not None) | METER * (self.flow is not None)


class Residual(msgspec.Struct, frozen=True, gc=False):
    """Measured against a curve. What the instruments cannot give is 0."""

    head: float  # at which it is compared
    flow: float  # the logarithm of measured over modelled
    loss: float  # m more than modelled


def residual(seen: Observation, curve: Curve, x: float, instruments: int, usual_head: float) -> Residual:
    """Flow is a concave function of pressure, so an unsteady head gives a little less than its mean would."""
    head = usual_head
    if instruments & HEAD and seen.head is not None:
        head = seen.head if seen.head > 0.05 else 0.05
    elif instruments & TAIL and seen.tail is not None:
        head = curve.head_for(seen.tail)
    log_flow, tail = curve.at(head)
    flow = loss = 0.0
    if instruments & METER and seen.flow is not None:
        bow = x * (1 - x) / 2 * min(seen.unsteadiness, 0.5) if instruments != METER else 0.0
        flow = max(LEAST_LOG_FLOW, math.log(seen.flow + 1e-6) - log_flow + bow)
    if instruments & (HEAD | TAIL) == HEAD | TAIL and seen.tail is not None:
        loss = tail - seen.tail
    return Residual(head, flow, loss)


def merged(parts: Sequence[Observation]) -> Observation:
    """Observations by the same instruments, as one."""
    last = parts[-1]
    seconds = sum(part.seconds for part in parts)
    shares = [part.seconds / seconds for part in parts]

    def mean(values: list[float | None]) -> float | None:
        return None if values[-1] is None else sum(s * (value or 0.0) for s, value in zip(shares, values, strict=True))

    head, tail = mean([part.head for part in parts]), mean([part.tail for part in parts])
    levels = [part.head or part.tail or 0.0 for part in parts]
    level = max(head or tail or 0.0, 0.05)
    square = sum(s * each**2 * (1 + p.unsteadiness) for s, each, p in zip(shares, levels, parts, strict=True))
    return msgspec.structs.replace(
        last,
        start=parts[0].start,
        head=head,
        tail=tail,
        flow=mean([part.flow for part in parts]),
        seconds=seconds,
        flow_error=math.hypot(*(s * part.flow_error for s, part in zip(shares, parts, strict=True))),
        loss_error=math.hypot(*(s * part.loss_error for s, part in zip(shares, parts, strict=True))),
        unsteadiness=max(0.0, square / level**2 - 1),
    )


def fewer_instruments(instruments: int) -> str | None:
    """An alert's detail, where it rests on less than two gauges and a meter."""
    return {HEAD | METER: "head_only", TAIL | METER: "tail_only", HEAD | TAIL: "no_meter", METER: "no_gauge"}.get(
        instruments
    )
