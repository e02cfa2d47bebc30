"""One lateral, zone or station, and its one way through the stages."""

from typing import TYPE_CHECKING

import msgspec

from analytics import tolerances as tol
from analytics.design import Design
from analytics.diagnosis import findings
from analytics.diagnosis.alerts import AlertBook
from analytics.diagnosis.explain import Explainer, ExplainState
from analytics.diagnosis.fit import FitState, Fitted, fit
from analytics.diagnosis.neighbours import Board
from analytics.engine.clean import CleanState, clean, settle
from analytics.engine.clean.columns import Tick
from analytics.engine.gather import OpenTick
from analytics.engine.measure import Measured, MeasureState, measure
from analytics.engine.segment import close, segment
from analytics.engine.segment.state import SegmentState
from analytics.engine.uniformity import Delivery, Uniformity
from analytics.results import Event, Irrigation, Measurement, Output, Phase, VolumeSource, WaterUse
from analytics.series.intervals import Interval
from analytics.series.steps import Note

if TYPE_CHECKING:
    from analytics.engine.farm import Farm


class Latest(msgspec.Struct):
    """What came out last, for the subject's status."""

    time: float | None = None
    phase: Phase = "unknown"
    is_silent: bool = False
    measurement: Measurement | None = None
    failure: str | None = None
    left_out_at: float = 0.0


class SubjectState(msgspec.Struct):
    """A part for each stage, which no other stage reads."""

    design: str = ""  # as it was when this state was last used
    instruments: dict[str, str] = {}
    gather: OpenTick = msgspec.field(default_factory=OpenTick)
    clean: CleanState = msgspec.field(default_factory=CleanState)
    segment: SegmentState = msgspec.field(default_factory=SegmentState)
    measure: MeasureState = msgspec.field(default_factory=MeasureState)
    fit: FitState = msgspec.field(default_factory=FitState)
    explain: ExplainState = msgspec.field(default_factory=ExplainState)
    latest: Latest = msgspec.field(default_factory=Latest)


class Subject:
    def __init__(
        self,
        design: Design,
        state: SubjectState,
        board: Board,
        book: AlertBook,
        zones: Uniformity,
        outputs: list[Output],
    ) -> None:
        self.design, self.state, self._book, self._zones, self._outputs = design, state, book, zones, outputs
        self.explainer = Explainer(state.explain, design, board)
        self._alerted: findings.Findings | None = None  # the explain stage gives the same mapping until it changes
        self.farm: Farm | None = None  # its station's

    def advance(self, tick: Tick | None) -> None:
        """None is the end of the record."""
        state, design = self.state, self.design
        step = clean(state.clean, design, tick) if tick else settle(state.clean, design, state.latest.time or 0.0)
        interval = segment(state.segment, design, step) if tick else close(state.segment, step)
        measured = measure(state.measure, design, interval)
        is_shared = self.farm is not None and self.farm.is_metering(self, interval)
        fitted = None if is_shared or design.kind == "station" else fit(state.fit, design, interval)
        found = self.explainer.explain(interval, fitted, measured.unconfirmed_l, step.notes)
        if self.farm:
            of_farm = self.farm.hear(self, interval, found)
            found = found | of_farm if of_farm else found
        self._report(interval, measured, found, is_shared)
        if found is not self._alerted or (found and self.farm):
            self.alert(step.end, found)

    def alert(self, time: float, found: findings.Findings | None = None) -> None:
        if found is None:
            found = self.explainer.findings | (self.farm.found_of(self) if self.farm else {})
        overruled = self.farm.overruled(self, found) if self.farm and found else frozenset()
        self._book.update(self.design, time, found, overruled)
        self._alerted = found

    def has_alert(self, slot: str) -> bool:
        return self._book.is_open(self.design.name, slot)

    def book(self, time: float, litres: float, source: VolumeSource | None, unexplained: float = 0.0) -> None:
        """Water that a station's meter counted."""
        uses: list[WaterUse] = []
        self.state.measure.water.book(self.design, time, litres, source or "meter", uses, unexplained)
        self._outputs += uses

    def judge(self, fitted: Fitted) -> None:
        """An observation whose flow is this zone's part of its station's."""
        notes: list[Note] = []
        self.explainer.judge(fitted, notes)
        self.put_notes(notes)
        self.alert(max(fitted.seen.end, self.state.latest.time or 0.0))

    def put_shared(self, irrigation: Irrigation, measured_flow: float | None) -> None:
        self._assess(irrigation, measured_flow)
        self._complete(irrigation, self.explainer.findings)
        self.put_water(irrigation.end)
        self._outputs.append(irrigation)

    def put_water(self, time: float) -> None:
        uses: list[WaterUse] = []
        self.state.measure.water.tell(self.design, time, uses)
        self._outputs += uses

    def _assess(self, result: Measurement | Irrigation, measured_flow: float | None) -> None:
        """The reduction rate needs a measured flow, and an apportioned one is not."""
        _, result.reduction_pct, result.verdict = self.design.assess(result.head_m, result.tail_m, measured_flow)

    def put_notes(self, notes: list[Note]) -> None:
        self._outputs += (Event(**self.design.names, time=n.time, kind=n.kind, message=n.message) for n in notes)

    def note_left_out(self, time: float) -> None:
        latest = self.state.latest
        if abs(time - latest.left_out_at) >= tol.EVENT_REPEAT_S:
            latest.left_out_at = time
            self.put_notes([Note(time, "out_of_order", "Readings from before the latest one were left out.")])

    def _report(self, interval: Interval, measured: Measured, found: findings.Findings, is_shared: bool) -> None:
        latest, step = self.state.latest, interval.step
        latest.time, latest.phase = step.end, interval.phase
        if step.rows:
            latest.is_silent = bool(step.silent) and not (step.head or step.tail or step.meter or step.valve)
        if step.notes:
            self.put_notes(step.notes)
        self._outputs += measured.uses
        for measurement in measured.measurements:
            if self.farm and is_shared:
                account = self.farm.accounts.of(self.design.name)
                measurement.flow_lph = account.flow
                self._assess(measurement, account.flow if account.is_alone else None)
            self._complete(measurement, found)
            latest.measurement = measurement
            self._outputs.append(measurement)
        if irrigation := measured.irrigation:
            if self.farm and is_shared:
                self.farm.accounts.of(self.design.name).finished = irrigation
            else:
                self._complete(irrigation, found)
                self._outputs.append(irrigation)
            latest.failure = None
        if self.design.kind == "lateral":
            if interval.finished:
                self._zones.finished(self.design, self._delivery(irrigation, found) if irrigation else None)
            if interval.has_begun:
                self._zones.started(self.design, interval.since)

    def _complete(self, result: Measurement | Irrigation, found: findings.Findings) -> None:
        """No figure is given from instruments that are known to be wrong."""
        if blamed := found and findings.blamed(found):
            result.reduction_pct = result.verdict = None
            if "head" in blamed or "tail" in blamed:
                result.theoretical_lph = None
            result.head_m = None if "head" in blamed else result.head_m
            result.tail_m = None if "tail" in blamed else result.tail_m
            if "meter" in blamed and isinstance(result, Irrigation):
                result.volume_l = result.volume_source = None
        result.baseline_lph = self.explainer.baseline_flow(result.head_m, result.tail_m)

    def _delivery(self, finished: Irrigation, found: findings.Findings) -> Delivery | None:
        flow, head = finished.flow_cumulative_lph, finished.head_m
        if not flow or findings.blamed(found) or not (emitted := self.explainer.emitted(finished.start, head)):
            return None
        return Delivery(finished.start, finished.end, finished.volume_l, flow - emitted.leak, head, *emitted[1:])
