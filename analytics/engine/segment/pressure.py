"""A subject's two gauges together: which are believed, whether they show water, and what they read at rest."""

from analytics import tolerances as tol
from analytics.design import Design
from analytics.engine.segment.state import SegmentState
from analytics.series.intervals import Interval, Trust


def watch_gauges(state: SegmentState, design: Design, interval: Interval) -> None:
    step, run, head, tail = interval.step, state.run, state.head, state.tail
    is_full = run is not None and run.phase == "steady"
    is_at_rest = run is None or (step.meter is not None and not interval.is_flowing and not is_full)
    if step.head:
        head.watch_flatness(step.head, interval.tail, step.end, is_full, is_at_rest)
    if step.tail:
        tail.watch_flatness(step.tail, interval.head, step.end, is_full, is_at_rest)
    if step.head and (step.head.last < tol.MOST_HELD_M or head.odd_since is not None or head.trust is Trust.ZERO):
        wet_at = _wet_at(state, design, interval)
        if head.watch_dryness(step.head, step.end, wet_at):
            interval.head = None
        # Whether a dry tail is the gauge's fault is for the hydraulics to say, unless the head is dry too.
        if step.tail and head.trust is Trust.ZERO and design.kind != "station":
            tail.watch_dryness(step.tail, step.end, wet_at)
    if step.tail and design.kind == "station":
        if tail.watch_dryness(step.tail, step.end, _wet_at(state, design, interval) if interval.is_flowing else None):
            interval.tail = None
    elif step.tail and tail.trust is Trust.ZERO and head.trust is not Trust.ZERO:
        tail.watch_dryness(step.tail, step.end, None)
    if head.trust is not Trust.WORKING or tail.trust is not Trust.WORKING:
        interval.trust = (head.trust, tail.trust)


def _wet_at(state: SegmentState, design: Design, interval: Interval) -> float | None:
    """The latest time at which the meter or the tail proves that the line had water, if they still say so."""
    step, motion, usual = interval.step, state.motion, design.nominal_flow or state.usual_flow
    if state.run is None:
        return None
    if interval.is_flowing and motion.last_edge and 0.5 * usual < motion.rate < 1.5 * usual:
        return motion.last_edge.since
    if (
        step.tail
        and interval.tail is not None
        and state.tail.is_high(interval.tail, design.usual_head, is_metered=True)
    ):
        return step.end if step.tail.count else 0.0
    return None


def is_pressurised(state: SegmentState, design: Design, interval: Interval) -> bool:
    """With a meter to say otherwise, one gauge that disagrees with the other is not believed."""
    metered, usual = interval.step.meter is not None, design.usual_head
    if metered and design.kind == "station":
        return False  # a main may be kept under pressure all day
    head = None if interval.head is None else state.head.is_high(interval.head, usual, metered)
    if head is not None and head != metered:
        return head
    if interval.tail is None:
        return bool(head)
    # A tail that is still draining, or stands in a hollow, does not keep an irrigation going.
    has_rested = state.run is None and interval.step.end - state.rested_since > tol.VALVE_LAG_S
    may_start = head is None or metered or has_rested
    return may_start and state.tail.is_high(interval.tail, usual / 2, metered)


def follow_rest(state: SegmentState, design: Design, interval: Interval, has_water: bool) -> None:
    step, head, tail = interval.step, interval.head, interval.tail
    state.seen_rest = True
    if has_water:
        state.head.resting = state.tail.resting = None
        return
    rested = step.end - state.rested_since
    # Non-drain emitters hold water in the whole line, and then no gauge shows its zero.
    upper = head if design.fall >= 0 or tail is None else tail
    lower = tail if design.fall >= 0 else head
    can_be_empty = (upper or 0.0) < tol.LARGEST_ZERO_M and (lower or 0.0) < tol.LARGEST_ZERO_M + abs(design.fall)
    if step.head and head is not None:
        state.head.follow_rest(step.head, rested, can_be_empty, design.fall < -0.1, design.heights[0])
        is_high = head > tol.MOST_HELD_M and state.head.is_high(head, design.usual_head, is_metered=True)
        if state.head.has_stood_high(step.head, step.end, is_high and step.meter is not None):
            interval.high_at_rest = "head" if state.head.has_read_low else "always"
    if step.tail and tail is not None:
        state.tail.follow_rest(step.tail, rested, can_be_empty, design.fall > 0.1, design.heights[1])
