"""Gathers a lateral's evidence, and raises, updates and clears its hydraulic alerts."""

import math

import msgspec

from analytics.design import Design
from analytics.diagnosis import findings, locate
from analytics.diagnosis.alerts import AlertBook, Finding
from analytics.diagnosis.baseline import Memory
from analytics.diagnosis.causes import Cause, change_from
from analytics.diagnosis.locate import Doubt, Misfit, Position
from analytics.diagnosis.model import Model, calibrate
from analytics.diagnosis.standards import Standards
from analytics.diagnosis.stretch import Stretch
from analytics.results import Event, Output

_CONFIRM_S, _CONFIRM_WINDOWS = 60.0, 3
_SLOW_CONFIRM_S = 240.0  # two long windows will do
_REVIEW_S = 1200.0
_LONGEST_POOL_S = 6 * 3600.0
_LOW_SUPPLY, _HIGH_SUPPLY = 0.7, 1.5  # of the baseline's head pressure
_DESIGN_DOUBT = Doubt(emitters=0.03, meter=0.01, loss=0.1, model_weight=1, friction=0.2)


class Case(msgspec.Struct):
    """What earlier irrigations showed of an open fault."""

    misfit: Misfit = msgspec.field(default_factory=Misfit)
    lost_l: float = 0.0
    rise_pct: float | None = None  # of a clogged line's flow, unexplained


class JudgeState(msgspec.Struct):
    memory: Memory = msgspec.field(default_factory=Memory)
    pool: Stretch = msgspec.field(default_factory=Stretch)  # this irrigation, since its last change
    pool_from_l: float | None = None  # the meter's running volume when what the pool shows began
    reviewed_at: float = 0.0
    flushed: bool = False
    flutter: float = 0.0
    cases: dict[str, Case] = {}


class Judge:
    def __init__(self, design: Design, state: JudgeState, book: AlertBook, outputs: list[Output]) -> None:
        self._design, self._state, self._book, self._outputs = design, state, book, outputs
        self._open = book.of(design.name)
        self.standards = Standards(design, state.memory)

    def begin(self, volume_l: float) -> None:
        """An irrigation starts."""
        self._state.pool_from_l = volume_l

    def weigh(self, window: Stretch, volume_l: float) -> None:
        """Take in a window of steady running. `volume_l` is the meter's running volume now."""
        state = self._state
        window.flutter = state.flutter
        if state.pool.windows and self._differs(window):
            # The window holds both sides of the change, so it is evidence of neither.
            self.conclude(volume_l - window.volume, whole=False)
            return
        state.pool.add(window)
        if state.pool.end - state.pool.start >= _LONGEST_POOL_S:
            self.conclude(volume_l, whole=True)
        elif self._is_confirmed():
            self._decide(volume_l, final=False)

    def _is_confirmed(self) -> bool:
        pool = self._state.pool
        needed = _CONFIRM_S if pool.windows >= _CONFIRM_WINDOWS else _SLOW_CONFIRM_S
        return pool.windows >= 2 and pool.end - pool.start >= needed

    def _differs(self, window: Stretch) -> bool:
        pool = self._state.pool
        if window.instruments[:2] != pool.instruments[:2]:
            return True
        now, before = change_from(self.standards.best, window), change_from(self.standards.best, pool)
        if now.head and before.head and abs(now.head / before.head - 1) > 0.15:
            return True
        if now.flow is not None and before.flow is not None:
            allowed = max(0.02, 4 * math.hypot(window.flow_error, pool.flow_error)) if now.head else 0.15
            step = abs((1 + now.flow) / (1 + before.flow) - 1)
            self._learn_flutter(min(step, 0.75 * allowed), math.hypot(window.flow_error, pool.flow_error))
            if step > allowed:
                return True
        if now.loss is None or before.loss is None:
            return False
        return abs(now.loss - before.loss) > max(0.12, 5 * window.loss_error, 0.1 * abs(before.loss))

    def _learn_flutter(self, step: float, expected: float) -> None:
        """Rough time stamps, or a meter whose gears run unevenly, scatter the flow more than its steps do."""
        flutter = self._state.flutter
        self._state.flutter = math.sqrt(max(0.0, flutter**2 + 0.05 * (step**2 - expected**2)))

    def conclude(self, volume_l: float, whole: bool) -> Cause | None:
        """Judge the pool a last time, bank what it showed, and start another. Only a `whole` one is learned from."""
        state = self._state
        cause = self._decide(volume_l, final=True) if self._is_confirmed() else None
        if cause and whole:
            self._learn(cause)
        state.pool, state.reviewed_at = Stretch(), 0.0
        if cause or not whole:
            state.pool_from_l = volume_l
        return cause

    def report_burst(self, seen: Stretch, volume_l: float) -> None:
        """A burst is too costly to wait for the usual confirmation."""
        seen = self._comparable(seen)
        cause, model = self.standards.explain(seen, flushed=False)
        if cause.kind == "leak" and (cause.change.flow or 0.0) >= findings.BURST_SHARE:
            if self._state.pool.windows:
                self.conclude(volume_l - seen.volume, whole=False)
            self._report_leak(cause, model, seen, volume_l, final=False)

    def _comparable(self, seen: Stretch) -> Stretch:
        """An instrument fitted since the baseline has nothing to be held against."""
        memory = self._state.memory
        return seen if memory.baseline is None or all(memory.instruments) else seen.only(memory.instruments)

    def _decide(self, volume_l: float, final: bool) -> Cause | None:
        state, name = self._state, self._design.name
        seen = self._comparable(state.pool)
        # While an alert stands, its figures are worked out only now and then: they change slowly and cost the most.
        if self._open and not final and state.reviewed_at and seen.end - state.reviewed_at < _REVIEW_S:
            return None
        cause, model = self.standards.explain(seen, state.flushed)
        if cause.kind == "leak":
            self._report_leak(cause, model, seen, volume_l, final)
        elif cause.kind == "pinch":
            position = self._locate(cause, model, seen, final)
            self._book.report(name, "pinch", seen.end, findings.pinch(cause, seen, position))
        elif cause.kind == "clog":
            self._report_clog(cause, model, seen)
        elif cause.kind == "sensor" and not {
            "pinch",
            f"sensor.{(cause.detail or '').partition('_')[0]}",
        } & set(self._open):
            self._book.report(name, "sensor", seen.end, findings.sensor(cause, seen))
        standing = [slot for slot in ("leak", "clog", "pinch", "sensor") if slot in self._open]
        for slot in standing:
            if slot != cause.kind and self.standards.is_gone(slot, self._open[slot].detail, cause, seen):
                self._book.clear(name, slot, seen.end)
                state.cases.pop(slot, None)
        if cause.kind in self._open:
            state.reviewed_at = seen.end
        if cause.kind != "sensor":
            self._watch_supply(cause, seen)
        return cause

    def _report_clog(self, cause: Cause, model: Model, seen: Stretch) -> None:
        shortfall = None if cause.change.flow is None else -100 * cause.change.flow
        if cause.detail == "design" and (found := self.standards.reduction(seen)):
            shortfall = found[0]
        # A leak near the middle of a clogged line looks just like a partial flush, so say both.
        case, lately = self._state.cases.setdefault("clog", Case()), change_from(self.standards.best, seen)
        if self._state.flushed:
            case.rise_pct = None
        elif self.standards.recent and (lately.flow or 0.0) > max(0.05, 4 * lately.flow_sigma):
            case.rise_pct = 100 * (lately.flow or 0.0)
        self._book.report(
            self._design.name, "clog", seen.end, findings.clog(model, cause, seen, shortfall, case.rise_pct)
        )

    def _report_leak(self, cause: Cause, model: Model, seen: Stretch, volume_l: float, final: bool) -> None:
        position = self._locate(cause, model, seen, final)
        size, case = findings.leak_flow(model, cause, seen, position), self._state.cases["leak"]
        passed = max(seen.volume, volume_l - (self._state.pool_from_l or volume_l))
        lost = case.lost_l + (passed * size / seen.flow if size and seen.flow else 0.0)
        if final:
            case.lost_l = lost
        self._book.report(self._design.name, "leak", seen.end, findings.leak(cause, seen, size, lost, position))

    def _locate(self, cause: Cause, model: Model, seen: Stretch, final: bool) -> Position | None:
        case, length = self._state.cases.setdefault(cause.kind, Case()), self._design.line.length
        if not (seen.head and seen.tail is not None and seen.flow) or cause.detail == "or_gauge":
            return case.misfit.position(length)
        doubt, memory = _DESIGN_DOUBT, self._state.memory
        if model is not self.standards.as_designed:
            emitters, loss = memory.scatter(model, seen.head)
            weight = max(1, len(memory.recent_fits()))
            doubt = Doubt(emitters, seen.flow_error, math.hypot(loss, seen.loss_error), weight)
        measure = locate.leak_misfit if cause.kind == "leak" else locate.pinch_misfit
        today = measure(model, seen.head, max(0.0, seen.tail), seen.flow, doubt)
        alone, so_far = today.position(length), case.misfit.position(length)
        # A day that points somewhere else altogether means another fault, and the old evidence is not about it.
        apart = alone and so_far and max(alone.low - so_far.high, so_far.low - alone.high) > alone.high - alone.low
        misfit = today if apart or alone is None else case.misfit.plus(today)
        if final:
            case.misfit = misfit
        return misfit.position(length)

    def _watch_supply(self, cause: Cause, seen: Stretch) -> None:
        zone, baseline, name = self._design.zone, self._state.memory.baseline, self._design.name
        usual = baseline.head if baseline else None
        if seen.head is None or (cause.change.flow or 0.0) >= findings.BURST_SHARE:
            return
        low = zone.min_pressure or (usual and _LOW_SUPPLY * usual)
        high = zone.max_pressure or (usual and _HIGH_SUPPLY * usual)
        if low and seen.head < low:
            finding = Finding("low_pressure", None, "warning", {"head_m": seen.head, "limit_m": low})
            self._book.flag(name, seen.end, finding)
        elif not low or seen.head > 1.05 * low:
            self._book.unflag(name, "low_pressure", seen.end)
        if high and seen.head > high:
            finding = Finding("high_pressure", None, "warning", {"head_m": seen.head, "limit_m": high})
            self._book.flag(name, seen.end, finding)
        elif not high or seen.head < 0.95 * high:
            self._book.unflag(name, "high_pressure", seen.end)

    def _learn(self, cause: Cause) -> None:
        state = self._state
        seen, state.flushed = state.pool, False
        if cause.kind not in ("normal", "clog") or any(alert.kind != "clog" for alert in self._open.values()):
            return
        if cause.detail == "recovered" or (state.memory.clogged_from_start and "clog" not in self._open):
            self.relearn(seen.end, "The lateral is cleaner than when its baseline was learned")
        elif (
            "clog" not in self._open
            and not state.memory.set_by_user
            and self._comparable(seen).instruments != seen.instruments
        ):
            self.relearn(seen.end, "The lateral has a new instrument")
        if state.memory.remember(self._design, seen, clogged="clog" in self._open):
            self._note(seen.end, "baseline_learned", f"Baseline learned from {state.memory.irrigations} irrigations.")
        self.standards = Standards(self._design, state.memory)

    def relearn(self, time: float, reason: str) -> None:
        self._replace_memory(Memory())
        self._note(time, "baseline_dropped", f"{reason}, so the baseline will be learned again.")

    def set_baseline(self, time: float, head: float, tail: float | None, flow: float) -> None:
        fit = calibrate(self._design, head, tail, flow, 0.0)
        self._replace_memory(Memory(fit, (True, tail is not None, True), learned_at=time, set_by_user=True))
        self._note(time, "baseline_set", f"Baseline set to {flow:.0f} L/h at {head:.2f} m.")

    def _replace_memory(self, memory: Memory) -> None:
        self._state.memory, self._state.reviewed_at = memory, 0.0
        self.standards = Standards(self._design, memory)
        for case in self._state.cases.values():
            case.misfit = Misfit()

    def note_upkeep(self, kind: str, volume_l: float) -> None:
        """Work on the line makes the evidence so far stale. It clears no alert: the next readings will."""
        self.conclude(volume_l, whole=False)
        self._state.flushed = self._state.flushed or kind == "flush"
        for case in self._state.cases.values() if kind == "repair" else ():
            case.misfit = Misfit()

    def _note(self, time: float, kind: str, message: str) -> None:
        self._outputs.append(Event(lateral=self._design.name, time=time, kind=kind, message=message))
