"""Stage 1: readings become steps. Each instrument is cleaned by itself, and knows nothing of the others."""

import msgspec

from analytics import tolerances as tol
from analytics.design import Design
from analytics.engine.clean.columns import Carry, Tick
from analytics.engine.clean.meter import Counting, Meter
from analytics.engine.clean.pace import Pace
from analytics.engine.clean.totals import Adder
from analytics.engine.gather import FIRST, METER, SECOND, VALVE
from analytics.series.steps import Count, Level, Note, Step

_COLUMNS = (FIRST, SECOND, METER, VALVE)


class Liveliness(msgspec.Struct, array_like=True):
    """A coarse gauge on a regulated supply stands still by right, so each is held to its own habit."""

    resolution: float = 0.0
    flat_count: int = 0
    longest_flat: int = 0
    changes: int = 0
    readings: int = 0  # these two while wet

    def follow(self, level: Level) -> None:
        if level.last > tol.DRY_AT_REST_M:
            self.readings += level.count
        if level.changes:
            self.resolution = min(self.resolution or level.least_change, level.least_change)
            if level.last > tol.DRY_AT_REST_M and level.mean > tol.DRY_AT_REST_M:
                self.changes += level.changes
                self.longest_flat = max(self.longest_flat, min(self.flat_count, tol.LONGEST_HABIT_READINGS))
            self.flat_count = 0
        else:
            level.flat_count = self.flat_count = self.flat_count + level.count
            level.flickers = self.changes > tol.FLICKER * self.readings
            level.is_oddly_flat = (
                self.changes >= tol.HABIT_READINGS
                and self.resolution <= tol.FINE_GAUGE_M
                and self.flat_count >= max(tol.FLAT_READINGS, 10 * self.longest_flat)
            )
        level.resolution = self.resolution


class CleanState(msgspec.Struct):
    carry: Carry = msgspec.field(default_factory=Carry)
    paces: list[Pace] = msgspec.field(default_factory=lambda: [Pace() for _ in _COLUMNS])
    gauges: list[Liveliness] = msgspec.field(default_factory=lambda: [Liveliness(), Liveliness()])
    meter: Meter = msgspec.field(default_factory=Meter)
    adder: Adder = msgspec.field(default_factory=Adder)
    gap_s: float = 0.0  # before the last step, if that followed a gap
    stray_noted_at: float = 0.0
    replaced_at: float | None = None  # a new meter, whose first reading is still to come

    def forget_count(self) -> None:
        """The meter's next total is a fresh start."""
        self.meter, self.adder = Meter(volume=self.meter.volume), Adder()

    def forget_instrument(self, index: int) -> None:
        self.paces[index] = Pace()
        self.carry.rows = [
            [float("nan") if n == _COLUMNS[index] else v for n, v in enumerate(r)] for r in self.carry.rows
        ]
        if _COLUMNS[index] == METER:
            self.forget_count()
        elif index < len(self.gauges):
            self.gauges[index] = Liveliness()


def clean(state: CleanState, design: Design, tick: Tick) -> Step:
    notes: list[Note] = []
    after_gap = _is_after_gap(state, tick, notes)
    seconds = tick.end - (tick.first if after_gap else tick.start)
    meter = _count(state, design, tick, notes) if tick.meter_times or state.paces[2].heard else None
    step = Step(tick.start, tick.first, tick.end, tick.rows, None, None, None, None, after_gap, {}, notes)
    paces, rows = state.paces, tick.rows
    for index, level in enumerate((tick.head, tick.tail)):
        if level.count:
            paces[index].hear(level.count, rows, level.changes < level.count, seconds)
        # A gauge that reports on change is due only if it has never missed a row.
        elif not _miss(
            step, design, tick, index, paces[index], not paces[index].missed and level.last > tol.WORKING_PRESSURE_M
        ):
            continue
        state.gauges[index].follow(level)
        if (
            (pace := paces[index]).missed
            and pace.usual_s > 2 * design.tick_s
            and not (pace.is_polled or pace.is_on_change)
        ):
            level.pace_s = pace.usual_s
        setattr(step, "tail" if index else "head", level)
    if meter and tick.meter_times:
        paces[2].hear(len(tick.meter_times), rows, len(meter.edges) < len(tick.meter_times), seconds)
        step.meter = meter
    elif _miss(step, design, tick, 2, paces[2], tick.head.count > 0 and tick.head.mean > tol.WORKING_PRESSURE_M):
        step.meter = meter
    if (valve := tick.valve) and valve.count:
        paces[3].hear(valve.count, rows, valve.changes < valve.count, seconds)
        step.valve = valve
    elif (valve or tick.failed) and _miss(step, design, tick, 3, paces[3], False):
        step.valve = valve
    if (tick.head.strays or tick.tail.strays) and abs(tick.end - state.stray_noted_at) >= tol.EVENT_REPEAT_S:
        state.stray_noted_at = tick.end
        role = design.role_names[0 if tick.head.strays else 1]
        notes.append(Note(tick.end, "stray_reading", f"A stray reading of the {role} was left out."))
    return step


def settle(state: CleanState, design: Design, time: float) -> Step:
    """The record ends here: a step of no length, with whatever the meter still had in doubt."""
    notes: list[Note] = []
    counting = Counting(state.meter, design, notes)
    counting.settle()
    meter = counting.result() if state.paces[2].heard else None
    return Step(time, time, time, 0, None, None, None, meter, False, {}, notes)


def _is_after_gap(state: CleanState, tick: Tick, notes: list[Note]) -> bool:
    gap = tick.first - tick.start
    if 0 <= gap <= tol.GAP_S:
        state.gap_s = 0.0
        return False
    if gap < 0:
        notes.append(Note(tick.first, "clock_set_back", f"The readings' times went back by {-gap:.0f} s."))
        state.forget_count()
        return True
    # Two alike in a row mean that the logging has slowed.
    usual = max(state.gap_s, min((pace.usual_s for pace in state.paces if pace.usual_s), default=gap))
    state.gap_s = gap if gap <= tol.LONGEST_INTERVAL_S else 0.0
    return gap > min(tol.GAP_INTERVALS * usual, tol.LONGEST_INTERVAL_S)


def _count(state: CleanState, design: Design, tick: Tick, notes: list[Note]) -> Count:
    if state.replaced_at is not None and tick.meter_times and tick.meter_times[-1] > state.replaced_at:
        state.forget_count()
        state.replaced_at = None
    meter, counting = state.meter, Counting(state.meter, design, notes)
    if not meter.doubted and meter.time < tick.meter_since <= tick.first:
        # The ticks in between were not worth a step, so it stood still through them.
        meter.time = tick.meter_since
        if state.adder.time is not None:
            state.adder.time = tick.meter_since
    if design.meter_kind == "total":
        counting.read_all(tick.meter_times, tick.meter_values)
        if tick.valve and tick.valve.last < tick.valve.mean and tick.end - tick.start > 2 * design.tick_s:
            counting.settle()  # the row that ends a controller's run has no other to confirm it
    else:
        pace = state.paces[2]
        periods = 1.5 if design.meter_kind == "interval" else tol.HELD_REPORTS
        longest = max(periods * pace.usual_s, tol.HELD_S) if pace.usual_s else tol.LONGEST_INTERVAL_S
        state.adder.add(zip(tick.meter_times, tick.meter_values, strict=True), design, longest, counting, notes)
    return counting.result()


def _miss(step: Step, design: Design, tick: Tick, index: int, pace: Pace, is_due: bool) -> bool:
    """An instrument has no reading in this step. True if its last one stands for the present."""
    has_failed = bool(tick.failed >> _COLUMNS[index] & 1)
    if not pace.heard and not has_failed and pace.failing_s is None:
        return False
    seconds = tick.end - (tick.first if step.after_gap else tick.start)
    pace.miss(tick.rows, seconds, has_failed, design.site.analysis.offline_after, is_due)
    if pace.is_offline:
        step.silent[design.role_names[index]] = pace.silent_s
    return pace.is_fresh
