"""Stage 3: intervals become volumes, pressures, and the paper's two flows and reduction rate. It knows no faults."""

import msgspec

from analytics.design import Design
from analytics.engine.measure.timing import Timing
from analytics.engine.measure.water import Water
from analytics.results import Irrigation, Measurement, WaterUse
from analytics.series.intervals import Finished, Interval, Window


class MeasureState(msgspec.Struct):
    water: Water = msgspec.field(default_factory=Water)
    timing: Timing = msgspec.field(default_factory=Timing)
    total: Window | None = None  # this irrigation's windows


class Measured(msgspec.Struct, gc=False):
    uses: list[WaterUse] = []
    measurements: list[Measurement] = []
    irrigation: Irrigation | None = None
    unconfirmed_l: float = 0.0


def measure(state: MeasureState, design: Design, interval: Interval) -> Measured:
    measured, step, water = Measured(), interval.step, state.water
    if step.meter:
        is_a_run = step.valve is not None and step.valve.mean > 0.5  # in a controller's list, with no rows within it
        measured.unconfirmed_l = water.count(design, step.meter, not is_a_run, measured.uses)
    if interval.phase == "resting" or not 0 <= step.end - water.told_at < design.window_s:
        if not water.day_starts <= step.end < water.day_ends:
            water.book(design, step.end, 0.0, "meter", measured.uses)
        water.tell(design, step.end, measured.uses)
    for window in interval.windows:
        measured.measurements.append(_measurement(state, design, window))
    if interval.finished:
        if interval.finished.had_water:
            measured.irrigation = _irrigation(state, design, interval.finished)
        state.timing, state.total = Timing(), None
    return measured


def _assess(design: Design, window: Window, result: Measurement | Irrigation) -> None:
    head, tail = result.head_m, result.tail_m = window.head.mean, window.tail.mean
    result.theoretical_lph, result.reduction_pct, result.verdict = design.assess(head, tail, window.flow or None)


def _measurement(state: MeasureState, design: Design, window: Window) -> Measurement:
    if state.total is None:
        state.total = Window(window.start, window.end)
    if window.volume or not window.metered_s:
        state.total.add(window)
    if window.edges:
        state.timing.advance(window.edges, design.site.analysis.timing_volume)
    timed, error = (state.timing.latest if window.edges else None) or (None, None)
    measurement = Measurement(
        **design.names,
        time=window.end,
        flow_lph=window.flow or None,
        flow_timed_lph=timed,
        flow_timed_uncertainty_lph=error,
        flow_cumulative_lph=state.total.flow if window.volume else None,
    )
    _assess(design, window, measurement)
    return measurement


def _irrigation(state: MeasureState, design: Design, finished: Finished) -> Irrigation:
    timed, error = state.timing.overall() or (None, None)
    irrigation = Irrigation(
        **design.names,
        start=finished.start,
        end=finished.end,
        volume_l=finished.volume,
        volume_source=(finished.volume and ("rate" if design.meter_kind == "rate" else "meter")) or None,
        flow_timed_lph=timed,
        flow_timed_uncertainty_lph=error,
        flow_cumulative_lph=state.total.flow if state.total else None,
    )
    if state.total:
        _assess(design, state.total, irrigation)
    return irrigation
