"""An irrigation's life: it begins, fills, runs, drains and ends. It may fill again from draining."""

from analytics import tolerances as tol
from analytics.design import Design
from analytics.engine.segment.filling import Filling
from analytics.engine.segment.state import Run, SegmentState
from analytics.engine.segment.windows import Cutter
from analytics.series.intervals import Finished, Interval, Sums, Window
from analytics.series.steps import Edge


def begin(state: SegmentState, design: Design, interval: Interval, began: Edge | None, edges: list[Edge]) -> None:
    step = interval.step
    start, volume = step.first, 0.0 if step.meter else None
    if edge := began or next(iter(edges), None):
        start = max(edge.since, edge.time - 2 * (step.end - step.start) / step.rows)
        start = min(start, step.first) if began is None or not state.seen_rest else start
        volume = edges[-1].volume - min(edge.volume - edge.step, edges[0].volume - edges[0].step)
    looks_empty = step.after_gap if interval.tail is None else interval.tail < tol.WET_M
    filling = Filling(start, from_empty=state.seen_rest or looks_empty)
    state.run = Run(
        start, start, filling, cutter=Cutter(usual_flow=state.last_flow or design.nominal_flow), volume=volume
    )
    state.head.high_since = None
    interval.has_begun = True


def carry_on(state: SegmentState, design: Design, run: Run, interval: Interval, has_flowed: bool) -> None:
    step, head, tail = interval.step, interval.head, interval.tail
    if run.volume is None and step.meter:
        run.volume = 0.0
    _turn(state, run, interval, has_flowed)
    if has_flowed:
        run.end = max(run.end, state.motion.flowed_at)
    elif run.phase != "draining" and not (run.volume and interval.is_flowing) and _shows_water(state, interval):
        run.end = step.end
    seconds = max(step.end - step.start, 1e-3)
    if run.phase == "steady":
        heads = state.head.sums(step.head, seconds) if step.head and head is not None else Sums()
        tails = state.tail.sums(step.tail, seconds) if step.tail and tail is not None else Sums()
        interval.sums = (heads, tails)
        run.cutter.awaited = (head is not None, tail is not None)
        if step.meter or step.valve or head is not None or tail is not None:
            run.cutter.feed(design, step, heads, tails, state.motion.stall_s, interval.windows)
    elif run.phase == "filling":
        edges = step.meter.edges if step.meter else []
        run.filling.passed += sum(edge.step for edge in edges)
        rounding = max(step.head.resolution, step.tail.resolution) if step.head and step.tail else 0.0
        is_held = bool((step.head and step.head.pace_s) or (step.tail and step.tail.pace_s))
        if run.filling.is_over(design, step.end, head, None if is_held else tail, rounding):
            run.phase, run.cutter.anchor = "steady", edges[-1] if edges else None
    if run.phase != "draining":
        if head is not None:
            state.head.follow_work(head, seconds)
        if tail is not None:
            state.tail.follow_work(tail, seconds)
    run.has_windows = run.has_windows or bool(interval.windows)
    interval.phase = run.phase


def _turn(state: SegmentState, run: Run, interval: Interval, has_flowed: bool) -> None:
    """Into draining, and back into filling."""
    step, valve = interval.step, interval.step.valve
    if interval.is_pressurised:
        run.was_pressurised, run.flows_unpressurised = True, 0
    elif has_flowed:
        run.flows_unpressurised += 1
    has_gauges = interval.head is not None or interval.tail is not None
    has_lost_pressure = run.was_pressurised and has_gauges and not interval.is_pressurised and not has_flowed
    if has_lost_pressure or (valve is not None and valve.last == 0 and valve.mean > 0):
        if run.phase != "draining":
            run.cutter.interrupt(interval.windows)
            run.phase, run.flows_unpressurised = "draining", 0
        return
    if run.phase == "draining":
        # Flow with no pressure goes on only if the supply is very low, or the gauges have failed.
        is_supplied = has_flowed or valve is None or valve.last > 0 or step.end - run.end > tol.VALVE_LAG_S
        refills = is_supplied and (interval.is_pressurised or run.flows_unpressurised > 1)
    else:
        refills = run.phase == "steady" and step.head is not None and state.head.has_dipped(step.head)
    if refills:
        run.cutter.interrupt(interval.windows)
        run.phase, run.filling, run.was_pressurised = "filling", Filling(step.start, True), interval.is_pressurised


def _shows_water(state: SegmentState, interval: Interval) -> bool:
    if interval.head is not None:
        return interval.head > tol.STILL_RUNNING * state.head.working_level
    return interval.is_pressurised or (interval.step.valve is not None and interval.step.valve.last > 0)


def end(state: SegmentState, run: Run, interval: Interval) -> None:
    step, cutter = interval.step, run.cutter
    unconfirmed = cutter.held or cutter.piece
    cutter.interrupt(interval.windows)
    has_just_shut = step.valve is not None and step.valve.mean > 0 and step.valve.last == 0
    if has_just_shut and not interval.finished:
        run.end = max(run.end, step.first)
    seconds, resolution = run.end - run.start, step.meter.resolution if step.meter else 0.0
    if not run.has_windows and not interval.windows:
        if run.volume and has_just_shut and step.start <= run.start + tol.DISORDER_S and seconds > 0:
            # A controller's record: one row as the valve opens, and one as it shuts.
            sigma = run.volume * tol.RUN_TIME_ERROR_S / seconds
            interval.windows.append(Window(run.start, run.end, 1, Sums(), Sums(), run.volume, seconds, sigma, 1))
        elif run.volume == 0 and unconfirmed and seconds > 4 * (state.motion.edge_gap or tol.SLOWEST_REFRESH_S / 2):
            # Too short to wait for the meter, but it counted nothing from first to last.
            unconfirmed.metered_s = unconfirmed.end - unconfirmed.start
            interval.windows.append(unconfirmed)
    has_only_a_valve = run.volume is None and not (step.head or step.tail)
    had_water = (
        run.was_pressurised
        or has_only_a_valve
        or (run.volume or 0.0) > max(1.0, 2.5 * resolution * (not has_just_shut))
    )
    interval.finished = Finished(run.start, run.end, run.volume or None, had_water)
    if (run.has_windows or interval.windows) and (flow := cutter.usual_flow):
        state.last_flow = flow
        state.usual_flow += (flow - state.usual_flow) * (0.2 if state.usual_flow else 1.0)
    state.run, state.rested_since = None, step.start if step.after_gap else step.end
