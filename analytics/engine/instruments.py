"""Faults of a lateral's instruments that show without a baseline: silent, frozen, stuck at zero, stalled."""

import msgspec

from analytics.design import Design
from analytics.diagnosis.alerts import AlertBook, Finding
from analytics.diagnosis.causes import DRY_M
from analytics.diagnosis.model import Model
from analytics.diagnosis.stretch import Stretch
from analytics.engine.blocks import Block
from analytics.engine.gauges import GaugeWatch
from analytics.engine.irrigations import Activity

ROLES = ("head", "tail", "meter")
_NAMES = {"head": "head gauge", "tail": "tail gauge", "meter": "meter"}
_CONFIRM_S = 240.0
_STALL_S, _FIRST_STALL_S = 600.0, 1200.0
_ODD_AT_REST_S = 900.0


class InstrumentState(msgspec.Struct):
    head: GaugeWatch = msgspec.field(default_factory=GaugeWatch)
    tail: GaugeWatch = msgspec.field(default_factory=GaugeWatch)
    silent_s: list[float] = msgspec.field(default_factory=lambda: [0.0, 0.0, 0.0])
    usual_silence_s: list[float] = msgspec.field(default_factory=lambda: [-2.0, -2.0, -2.0])  # < 0: not yet known
    suspected: dict[str, float] = {}  # since when


class InstrumentWatch:
    def __init__(self, design: Design, state: InstrumentState, book: AlertBook) -> None:
        self._design, self._state, self._book = design, state, book
        self._open = book.of(design.name)
        self._fitted = [role in design.line.instruments for role in ROLES]
        self._gauges = (("head", state.head), ("tail", state.tail))

    def is_bad(self, role: str) -> bool:
        return f"sensor.{role}" in self._open

    def _report(self, role: str, how: str, time: float, value: float | None = None) -> None:
        if not self.is_bad(role):
            finding = Finding("sensor", f"{role}_{how}", "warning", {"value_m": value} if how == "frozen" else {})
            self._book.report(self._design.name, f"sensor.{role}", time, finding)

    def _has_lasted(self, what: str, holds: bool, start: float, end: float, seconds: float) -> bool:
        if not holds:
            self._state.suspected.pop(what, None)
            return False
        return end - self._state.suspected.setdefault(what, start) >= seconds

    def watch_silence(self, block: Block, seconds: float) -> None:
        """`seconds` is the time that this block covers; a gap in the whole record is nobody's silence."""
        state, silent = self._state, []
        heard = (block.gauges[0] is not None, block.gauges[1] is not None, block.metered)
        for index, role in enumerate(ROLES):
            usual = state.usual_silence_s[index]
            if heard[index]:
                # A logger may record one instrument less often than the others.
                if "offline" not in self._open:
                    state.usual_silence_s[index] = -1.0 if usual == -2 else state.silent_s[index]
                state.silent_s[index] = 0.0
                continue
            state.silent_s[index] += seconds
            limit = max(self._design.site.analysis.offline_after, 4 * usual, 2.5 * seconds)
            if (usual >= 0 or self._fitted[index]) and state.silent_s[index] >= limit:
                silent.append(_NAMES[role])
        if not silent:
            if "offline" in self._open:
                self._book.clear(self._design.name, "offline", block.end)
        elif "offline" not in self._open or self._open["offline"].evidence["instruments"] != silent:
            minutes = round(
                max(s for s, role in zip(state.silent_s, ROLES, strict=True) if _NAMES[role] in silent) / 60
            )
            finding = Finding("offline", None, "warning", {"instruments": silent, "minutes": max(1, minutes)})
            self._book.report(self._design.name, "offline", block.end, finding)

    def watch_block(self, block: Block, steady: bool, resting: bool) -> None:
        """Follow each gauge, clear those that work again, and hide the bad ones from the rest of the engine."""
        for (role, watch), gauge, other in zip(self._gauges, block.gauges, (block.tail, block.head), strict=True):
            if gauge is None:
                continue
            watch.follow(gauge, block.end, other, steady, resting)
            if alert := self._open.get(f"sensor.{role}"):
                if alert.detail == f"{role}_frozen":
                    works = abs(gauge.mean - float(str(alert.evidence["value_m"]))) > 0.3
                else:
                    works = gauge.low > 4 * DRY_M and (alert.detail == f"{role}_zero" or steady)
                if self._has_lasted(f"{role} works", works, block.start, block.end, 60):
                    self._book.clear(self._design.name, f"sensor.{role}", block.end)
                else:
                    setattr(block, role, None)

    def watch_rest(self, block: Block, activity: Activity) -> None:
        """One gauge high, with the other dry and no flow."""
        for (role, watch), pressure in zip(self._gauges, (block.head, block.tail), strict=True):
            high = pressure is not None and pressure > 2.5 and activity.is_high(role, pressure, self._design)
            if self._has_lasted(f"{role} high", high and block.metered, block.start, block.end, _ODD_AT_REST_S):
                if block.end - watch.flat_since >= _ODD_AT_REST_S - 120:
                    self._report(role, "frozen", block.end, watch.last)
                elif role == "head":
                    self._report_no_flow(block.end, pressure)

    def _report_no_flow(self, time: float, head: float | None) -> None:
        if "no_flow" not in self._open:
            self._book.report(
                self._design.name, "no_flow", time, Finding("no_flow", None, "critical", {"head_m": head})
            )

    def end_of_rest_or_run(self) -> None:
        self._state.suspected.clear()

    def screen(self, window: Stretch, model: Model, activity: Activity, has_baseline: bool) -> None:
        """Look for bad instruments in a window of steady running, and take suspect gauges out of it."""
        if window.seconds:
            for slot in ("sensor.meter", "no_flow"):
                self._book.clear(self._design.name, slot, window.end)
        zeros = self._stuck_at_zero(window, model, has_baseline)
        for role, watch in self._gauges:
            if self._has_lasted(f"{role} zero", role in zeros, window.start, window.end, _CONFIRM_S):
                self._report(role, "zero", window.end)
            flat = watch.flat_count > 0 and (getattr(window, role) or 0.0) > DRY_M
            if flat and self._is_frozen(role, watch, window):
                self._report(role, "frozen", window.end, watch.last)
            if role in zeros or self.is_bad(role) or (flat and watch.is_unusually_flat()):
                window.drop_gauge(role)
        patience = max(_STALL_S, 4 * activity.edge_gap) if activity.edge_gap else _FIRST_STALL_S
        still = window.metered and not window.seconds and not activity.is_flowing(window.end)
        if self._has_lasted("stall", still, window.start, window.end, patience):
            self._explain_stall(window, model)

    def _is_frozen(self, role: str, watch: GaugeWatch, window: Stretch) -> bool:
        if watch.flat_through_rest and window.seconds:
            return True
        if role == "tail" and watch.other_moved > 0.6:  # a pinch can move the tail alone; nothing moves the head alone
            return True
        moved = watch.other_moved > 0.15 or not window.seconds
        return moved and watch.is_unusually_flat() and window.end - watch.flat_since >= _CONFIRM_S

    def _stuck_at_zero(self, window: Stretch, model: Model, has_baseline: bool) -> list[str]:
        head, tail, flow = window.head, window.tail, window.flow
        if head is not None and head < DRY_M:
            if tail is not None and tail > 1 + max(0.0, self._design.line.fall):
                return ["head"]
            usual = model.fit.flow or self._design.nominal_flow
            if flow and flow > 0.5 * usual:
                return ["head"] if tail is None else ["head", "tail"]
        elif tail is not None and tail < DRY_M:
            if head is None:
                return ["tail"] if flow and 0.5 < flow / (model.fit.flow or self._design.nominal_flow) < 1.3 else []
            expected_flow, expected_tail = model.healthy(head)
            # A closed pinch or a burst empties the tail too, but either changes the flow a great deal.
            least = 0.92 if has_baseline and "clog" not in self._open else 0.7
            if expected_tail > 2 and (least < flow / expected_flow < 1.35 if flow else not window.metered):
                return ["tail"]
        return []

    def _explain_stall(self, window: Stretch, model: Model) -> None:
        """Water that flows loses pressure on the way; water that stands does not."""
        head, tail, fall = window.head, window.tail, self._design.line.fall
        if head is not None and tail is not None:
            friction = head + fall - model.healthy(head)[1] - model.fit.offset
            lost = head + fall - tail - model.fit.offset
            if tail > DRY_M and (lost > friction / 2 or friction < 0.25):
                self._report("meter", "stalled", window.end)
                return
        if head is not None and not self.is_bad("meter") and not self._state.head.is_unusually_flat():
            self._report_no_flow(window.end, head)
        elif head is None and tail is not None:
            self._report("meter", "stalled", window.end)
