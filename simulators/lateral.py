"""A lateral with a supply of its own, through time: waterings, filling and draining."""

import math

from dripcore.site import Site
from simulators.faults import faults_of
from simulators.hydraulics import Curve, Solution
from simulators.kinds import OF_PIPES
from simulators.line import DRAIN_S, SIZED_AT_M, Line, Truth, draw_day
from simulators.scenario import Scenario, TrueLateral
from simulators.supply import Supply
from simulators.timetable import Run, Timetable

__all__ = ["SimulatedLateral", "Truth"]

_AIR_S = 15.0  # how long air rushes through the meter at a start


class SimulatedLateral:
    """Times are seconds from the scenario's start, and must not go back."""

    def __init__(self, site: Site, name: str, scenario: Scenario) -> None:
        design, true = site.laterals[name], scenario.laterals.get(name) or TrueLateral()
        self._scenario, self._zone, self._pressure_factor = scenario, design.zone, true.pressure_factor
        self._line = Line(design, site.tape_of(name), true, scenario, name)
        self._supply = Supply(scenario.conditions, f"{scenario.seed} pump {design.zone}")
        self.timetable = Timetable([watering for watering in scenario.irrigations if watering.covers(site, name)])
        self.faults = faults_of(site, scenario, name)
        self.starts = 0.0  # how many times air has been driven out of the empty pipe
        self._state: object = None
        self._curve, self._head = Curve(lambda _: []), SIZED_AT_M
        self._filling: Run | None = None
        self._empty, self._standing = 1.0, (0.0, 0.0)
        self._time = self._volume = 0.0

    def truth(self, time: float) -> Truth:
        while self._time < time:
            self._advance(time)
        return Truth(*self._instant(time), self._volume)

    def _advance(self, until: float) -> None:
        """Add one step's water, stopping at each valve movement and fault."""
        now, run = self._time, self.timetable.run_at(self._time)
        ends = [until, self.timetable.next_start(now), *(fault.at for fault in self.faults if fault.at > now)]
        if run and now < run.end:
            self._find_empty(run)
            age, fill_s = now - run.start, self._line.fill_s
            step = 10.0 if age < 4 * fill_s or self._supply.restless else 30.0
            if self._empty < 1 and age < 4 * fill_s * self._empty:
                step = min(step, fill_s * self._empty / 10)
            ends += [run.end, now + step]
            if age < _AIR_S and not run.watering.filled:
                self.starts += self._empty * (min(*ends, run.start + _AIR_S) - now) / _AIR_S
        self._time = min(ends)
        self._volume += self._instant((now + self._time) / 2).flow * (self._time - now) / 3600

    def _find_empty(self, run: Run) -> None:
        """Work out, once for each run, what was left in the pipe when it started."""
        if run != self._filling:
            before = self.timetable.run_at(run.start - 1e-6)
            rested = max(0.0, run.start - before.end) if before else math.inf
            self._filling, self._standing = run, self._line.at_rest(rested)
            self._empty = self._line.emptied(rested, draining=run.start > run.began)

    def _instant(self, time: float) -> Solution:
        run = self.timetable.run_at(time)
        if run is not None and time < run.end:
            return self._running(run, time)
        seepage = self.faults.total("seepage", time) * self._line.nominal_flow
        head, tail = self._line.at_rest(time - run.end if run else math.inf)
        if run is None or time > run.end + 15 * DRAIN_S:
            return Solution(head, tail, seepage, 0.0)
        last, left = self._running(run, run.end - 1e-6), math.exp((run.end - time) / DRAIN_S)
        return Solution(head + (last.head - head) * left, tail + (last.tail - tail) * left, seepage, 0.0)

    def _running(self, run: Run, time: float) -> Solution:
        self._find_empty(run)
        steady, elapsed, fill_s = self._steady(run, time), time - run.start, self._line.fill_s * self._empty
        if (run.watering.filled and run.start == run.began) or elapsed > 12 * fill_s:
            return steady
        lag, (head, tail) = fill_s / 3, self._standing
        charged = 1 - math.exp(-elapsed / lag)
        reached = 1 - math.exp(-max(0.0, elapsed - 0.6 * fill_s) / lag)
        into_pipe = 3600 * self._line.volume * self._empty / lag * math.exp(-elapsed / lag)
        return Solution(
            head + (steady.head - head) * charged,
            tail + (steady.tail - tail) * reached,
            steady.flow * charged + into_pipe,
            steady.leak * charged,
        )

    def _steady(self, run: Run, time: float) -> Solution:
        damage = self.faults.sized(OF_PIPES, time)
        if self._state != (run.began, damage):
            self._state = (run.began, damage)
            day = draw_day(self._scenario, self._zone, run.began)
            pipe = self._line.pipe(day, damage)
            self._curve = Curve(lambda head: [pipe.solve(head)])
            self._head = run.watering.pressure * self._pressure_factor * day.pressure
        supply = self._supply.factor(time, run.began, run.watering.span)
        return self._curve.at(self._head * supply * (1 - self.faults.total("supply_drop", time)))
