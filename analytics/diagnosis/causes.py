"""From a stretch of steady running to its cause, by how flow and head-to-tail loss have changed."""

import math
from typing import Literal, NamedTuple

from analytics.diagnosis.model import EVEN, SEGMENTS, TOWARD_TAIL, Model
from analytics.diagnosis.stretch import Stretch

LEAK_SHARE = 0.03
CLOG_SHARE = 0.06
PINCH_M = 0.25
DRY_M = 0.25
REGULATES_ABOVE_M = 4.0  # below this a compensating emitter is not compensating
_SIGMAS = 4.0
# With no gauge, the flow must change by more than three times, or a fifth of, the pressure would explain.
_BLIND_RISE, _BLIND_FALL = 0.75, 0.55
_LOSS_SHARE = 0.20  # with no meter, how far the loss must change


class Change(NamedTuple):
    """Measured against a model: flow as a share, extra loss in m, and their standard deviations."""

    head: float | None
    expected_flow: float | None
    expected_tail: float | None
    flow: float | None
    loss: float | None
    flow_sigma: float
    loss_sigma: float


class Cause(NamedTuple):
    kind: Literal["normal", "unsure", "leak", "clog", "pinch", "sensor"]
    detail: str | None
    change: Change


def change_from(model: Model, seen: Stretch) -> Change:
    head, tail, flow, fit = seen.head, seen.tail, seen.flow, model.fit
    at = head if head is not None or tail is None else model.head_for(tail)
    if at is None:
        share = flow / fit.flow - 1 if flow and fit.flow else None
        return Change(None, fit.flow, None, share, None, seen.flow_error, 0.0)
    expected_flow, expected_tail = model.healthy(at)
    # The emitter exponent is never exact, which tells the more the further we are from the baseline's pressure.
    reach = abs(math.log(max(at, 0.05) / fit.head)) if fit.head else 0.0
    friction = at + model.design.line.fall - expected_tail
    return Change(
        at,
        expected_flow,
        expected_tail,
        flow / expected_flow - 1 if flow else None,
        expected_tail - tail if head is not None and tail is not None else None,
        math.hypot(0.005, 0.03 * reach, seen.flow_error, fit.flow_error),
        math.hypot(0.03, (0.035 + 0.05 * reach) * friction, seen.loss_error),
    )


def cause_of(model: Model, seen: Stretch) -> Cause:
    change = change_from(model, seen)
    head, tail, flow = seen.head, seen.tail, seen.flow
    if head is not None and tail is not None and flow:
        return _from_all_three(model, head, tail, flow, change)
    if change.flow is not None:
        return _from_flow(model, seen, change)
    if change.loss is not None and not seen.metered:
        return _from_loss(model, change)
    return Cause("unsure", None, change)


def _starved(model: Model, change: Change) -> bool:
    """A compensating tape short of pressure gives less water, and that is no clog."""
    return model.design.compensating and min(change.head or 0, change.expected_tail or 0) < REGULATES_ABOVE_M


def _from_all_three(model: Model, head: float, tail: float, flow: float, change: Change) -> Cause:
    extra, loss, sigma = change.flow or 0.0, change.loss or 0.0, change.flow_sigma
    loss_limit = max(PINCH_M, 5 * change.loss_sigma)
    if extra > max(LEAK_SHARE, (2.5 if loss > loss_limit else _SIGMAS) * sigma):
        if loss < -max(0.15, _SIGMAS * change.loss_sigma):
            return Cause("sensor", "head_disagrees", change)
        return Cause("leak", None, change)
    if loss > loss_limit:
        return _more_loss(model, head, tail, flow, change)
    if _starved(model, change):
        return Cause("unsure", None, change)
    if extra < -max(CLOG_SHARE, _SIGMAS * sigma):
        return _less_flow(model, head, tail, flow, change)
    if loss < -loss_limit and tail > model.with_clog(head, flow * (1 - 3 * sigma), TOWARD_TAIL)[1] + loss_limit:
        return Cause("sensor", "head_disagrees" if extra > 2 * sigma else "tail_disagrees", change)
    return Cause("normal", None, change)


def _more_loss(model: Model, head: float, tail: float, flow: float, change: Change) -> Cause:
    """A pinch starves the emitters beyond it. If none is starved, or all are, one gauge is the odd one out."""
    extra, sigma, expected = change.flow or 0.0, change.flow_sigma, change.expected_flow or flow
    most = flow * (1 + 3 * sigma)
    if most > expected and model.with_leak(head, most, SEGMENTS)[1] <= tail + 3 * change.loss_sigma:
        return Cause("unsure", None, change)  # perhaps a leak that the meter has yet to resolve
    if model.design.compensating and tail > REGULATES_ABOVE_M:
        return Cause("pinch", "or_gauge", change)
    near_head, near_tail = (model.with_pinch(head, tail, place, flow) / expected - 1 for place in (1, SEGMENTS - 4))
    if extra > near_tail / 3 and extra > near_tail + 2 * sigma:
        return Cause("sensor", "tail_zero" if tail < DRY_M else "tail_disagrees", change)
    if extra > -2 * sigma:  # the meter is too coarse to say whether any emitter is starved
        is_plain = (change.loss or 0.0) > max(3 * PINCH_M, 10 * change.loss_sigma)
        return Cause("pinch", "or_gauge", change) if is_plain else Cause("unsure", None, change)
    if tail > DRY_M and abs(near_head) > 12 * sigma and near_head * 1.06 - 2 * sigma < extra < near_head + sigma / 2:
        return Cause("sensor", "head_disagrees", change)
    return Cause("pinch", None, change)


def _less_flow(model: Model, head: float, tail: float, flow: float, change: Change) -> Cause:
    """Less water means less friction; and the least when it is the far emitters that have stopped."""
    even, gathered = (model.with_clog(head, flow, shape)[1] for shape in (EVEN, TOWARD_TAIL))
    relief = even - (change.expected_tail or even)
    if relief > 5 * change.loss_sigma and -(change.loss or 0.0) < relief / 4:
        return Cause("sensor", "meter_disagrees", change)
    return Cause("clog", "tail" if tail > (even + gathered) / 2 else "even", change)


def _from_flow(model: Model, seen: Stretch, change: Change) -> Cause:
    extra = change.flow or 0.0
    if change.head is None:
        rise, fall, detail = _BLIND_RISE, _BLIND_FALL, "no_gauge"
    elif seen.heads:
        rise, fall, detail = 1.5 * LEAK_SHARE, 1.5 * CLOG_SHARE, "head_only"
    else:
        rise, fall, detail = 3 * LEAK_SHARE, 2 * CLOG_SHARE, "tail_only"
    if extra > max(rise, _SIGMAS * change.flow_sigma):
        return Cause("leak", detail, change)
    if change.head is not None and _starved(model, change):
        return Cause("unsure", None, change)
    if extra < -max(fall, _SIGMAS * change.flow_sigma):
        return Cause("clog", detail, change)
    return Cause("normal", detail, change)


def _from_loss(model: Model, change: Change) -> Cause:
    friction = (change.head or 0.0) + model.design.line.fall - (change.expected_tail or 0.0)
    if abs(change.loss or 0.0) <= max(0.15, _LOSS_SHARE * friction, 5 * change.loss_sigma):
        return Cause("normal", "no_meter", change)
    return Cause("leak" if (change.loss or 0.0) > 0 else "clog", "no_meter", change)


def could_be_cleaner(model: Model, seen: Stretch, change: Change) -> bool:
    """Whether emitters that are more or less open explain the loss, with no leak."""
    if seen.head is None or seen.tail is None or not seen.flow:
        return True
    tails = [model.with_clog(seen.head, seen.flow, shape)[1] for shape in (EVEN, TOWARD_TAIL)]
    return min(tails) - 3 * change.loss_sigma <= seen.tail <= max(tails) + 3 * change.loss_sigma
