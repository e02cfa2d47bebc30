"""Stage 2: steps become rest, filling, running and draining. Rest is no flow, whatever the gauges show."""

from analytics import tolerances as tol
from analytics.design import Design
from analytics.engine.segment import pressure, runs
from analytics.engine.segment.state import Run, SegmentState
from analytics.series.intervals import Interval, Trust
from analytics.series.steps import Edge, Note, Step

_WORKING = (Trust.WORKING, Trust.WORKING)


def segment(state: SegmentState, design: Design, step: Step) -> Interval:
    head, tail = state.head.pressure(step.head), state.tail.pressure(step.tail)
    interval = Interval(step, "resting", 0.0, head, tail, False, False, _WORKING)
    edges = step.meter.edges if step.meter else []
    was_running = state.run is not None
    if step.after_gap:
        _cross_gap(state, interval)
    if edges and edges[0].since < state.resumed_at:
        edges = _since_the_gap(state, design, interval, edges, was_running)
    began = _follow_flow(state, design, interval, edges)
    pressure.watch_gauges(state, design, interval)
    interval.is_pressurised = pressure.is_pressurised(state, design, interval)
    is_fed = interval.is_pressurised or (step.valve is not None and step.valve.last > 0)
    if state.run:
        _count(state.run, step, edges)
    elif began or is_fed:
        runs.begin(state, design, interval, began, edges)
    if run := state.run:
        if is_fed or interval.is_flowing or not _would_show_a_stop(run, interval):
            runs.carry_on(state, design, run, interval, began is not None)
        else:
            runs.end(state, run, interval)
    elif step.meter or step.head or step.tail or step.valve:
        pressure.follow_rest(state, design, interval, bool(edges))
    else:
        interval.phase = "unknown"
    interval.since = state.run.start if state.run else state.rested_since
    return interval


def close(state: SegmentState, step: Step) -> Interval:
    """The record ends here."""
    interval = Interval(step, "resting", step.end, None, None, False, False, (state.head.trust, state.tail.trust))
    if run := state.run:
        _count(run, step, step.meter.edges if step.meter else [])
        runs.end(state, run, interval)
    return interval


def _count(run: Run, step: Step, edges: list[Edge]) -> None:
    if edges:
        run.volume = (run.volume or 0.0) + edges[-1].volume - edges[0].volume + edges[0].step
    if step.meter and step.meter.taken_back:
        run.volume = max(0.0, (run.volume or 0.0) - step.meter.taken_back)


def _would_show_a_stop(run: Run, interval: Interval) -> bool:
    """Whether the instruments that answer are enough to end this irrigation."""
    step = interval.step
    if step.meter or step.valve:
        return True
    return bool(step.head or step.tail) if run.volume is None else run.was_pressurised and interval.head is not None


def _cross_gap(state: SegmentState, interval: Interval) -> None:
    """Nothing is known of what happened in between, so an irrigation ends where its record did."""
    step, run = interval.step, state.run
    gap_s = step.first - step.start
    has_shut = step.valve is not None and step.valve.mean > 0.5 > step.valve.last
    if run and has_shut and step.start <= run.start + tol.DISORDER_S and 0 < gap_s <= tol.LONGEST_RUN_S:
        return  # a controller's record has no rows within a run
    if run:
        if gap_s > 0 and run.phase != "draining":
            message = f"No readings for {gap_s / 60:.0f} minutes during an irrigation."
            step.notes.append(Note(step.first, "gap", message))
        if step.valve:
            step.valve.mean = step.valve.last
        runs.end(state, run, interval)
    state.seen_rest, state.motion.last_edge, state.motion.flowed_at = False, None, 0.0
    state.head.cross_gap()
    state.tail.cross_gap()
    state.rested_since, state.resumed_at = min(state.rested_since, step.first), step.first


def _since_the_gap(
    state: SegmentState, design: Design, interval: Interval, edges: list[Edge], was_running: bool
) -> list[Edge]:
    """A large rise waits for the next reading to confirm it, so water from before a gap ended may come a step late."""
    # A little may be the first of an irrigation, from a meter that reports only on change.
    little = tol.GAP_S / 3 * (design.nominal_flow or state.usual_flow) / 3600 * (not was_running)
    seen = []
    for edge in edges:
        if edge.since < state.resumed_at and edge.time - edge.since > tol.GAP_S and edge.step > little:
            interval.step.notes.append(
                Note(edge.time, "gap", f"{edge.step:.1f} L passed while there were no readings.")
            )
            interval.had_unseen_water = True
        elif edge.time >= state.resumed_at - tol.DISORDER_S:
            seen.append(edge)
    return seen


def _follow_flow(state: SegmentState, design: Design, interval: Interval, edges: list[Edge]) -> Edge | None:
    count, valve, motion = interval.step.meter, interval.step.valve, state.motion
    if count is None:
        return None
    if valve is not None and valve.last == 0 and valve.mean > 0:
        motion.flowed_at, motion.last_edge = 0.0, None
        return None
    if count.is_broken and state.run and state.run.phase == "steady":
        motion.flowed_at = count.read_at  # it lost count, which is not to say that the water stopped
    began = motion.first_flow(edges, count.resolution, design.nominal_flow or state.usual_flow) if edges else None
    interval.is_flowing = began is not None or motion.is_flowing(count)
    return began
