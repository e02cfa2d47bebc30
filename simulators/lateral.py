"""One simulated lateral through time: waterings, filling and draining, and faults of the pipe."""

import math
import random
from dataclasses import replace
from typing import NamedTuple

from dripcore.site import Site
from simulators.hydraulics import Pipe, Solution
from simulators.scenario import Fault, Scenario, TrueLateral, Watering

_YEAR = 365 * 86400.0
_DRAIN_S = 45.0
_HEAD_STEP = math.log(1.04)  # solutions are kept at heads this far apart, and interpolated
_WANDER_PERIODS_S = (420.0, 1300.0, 3100.0)
_FLOW_PER_DEGREE = 0.001  # warm water passes a turbulent emitter a little faster
_PIPE_FAULTS = ("leak", "clog", "tail_clog", "pinch", "ageing")
_DEPOSITS = ("clog", "tail_clog", "ageing")
_SIZED_AT_M = 10.0


class Truth(NamedTuple):
    """What perfect instruments would show: m, m, L/h, L/h, and litres since the start."""

    head: float
    tail: float
    flow: float
    leak: float
    volume: float


class Run(NamedTuple):
    start: float
    end: float
    watering: Watering


class SimulatedLateral:
    """Times are seconds from the scenario's start, and must not go back."""

    def __init__(self, site: Site, name: str, scenario: Scenario) -> None:
        line, tape = site.laterals[name], site.tape_of(name)
        self._seed, self._zone, self._conditions = scenario.seed, line.zone, scenario.conditions
        true = scenario.laterals.get(name) or TrueLateral()
        self._pressure_factor = true.pressure_factor
        chance = random.Random(f"{scenario.seed} {name}")
        k, cv = tape.k * true.emitter_factor * line.burial_factor, 0.03 if tape.cv is None else tape.cv
        emitters = [k * max(0.0, chance.gauss(1, cv)) for _ in range(line.emitter_count(tape))]
        friction = 1 + abs(chance.gauss(0, self._conditions.friction_spread))
        self._sound = Pipe(line.length, tape.inner_diameter, line.fall, emitters, tape.x, friction=friction)
        self._nominal_flow = sum(emitters) * _SIZED_AT_M**tape.x
        self._pipe_volume = math.pi * tape.inner_diameter**2 / 4 * line.length * 1000
        self._fill_s = 3600 * self._pipe_volume / self._nominal_flow
        pump = random.Random(f"{scenario.seed} pump {line.zone}")
        self._wander = [(math.tau / period, pump.uniform(0, math.tau)) for period in _WANDER_PERIODS_S]
        self._waterings = [watering for watering in scenario.irrigations if watering.covers(site, name)]
        self.faults = [fault for fault in scenario.faults if fault.covers(site, name)]
        self._state: object = None
        self._pipe, self._supply = self._sound, _SIZED_AT_M
        self._solved: dict[int, Solution] = {}
        self._time = self._volume = 0.0

    def run_at(self, time: float) -> Run | None:
        """The watering under way, or else the last one."""
        runs = []
        for watering in self._waterings:
            if time >= watering.at:
                index = int((time - watering.at) // watering.every) if watering.every else 0
                start = watering.at + min(index, (watering.count or index + 1) - 1) * (watering.every or 0)
                runs.append(Run(start, start + watering.duration, watering))
        return max(runs, key=lambda run: run.end, default=None)

    def next_start(self, time: float) -> float:
        starts = [math.inf]
        for watering in self._waterings:
            if time < watering.at:
                starts.append(watering.at)
            elif watering.every:
                index = int((time - watering.at) // watering.every) + 1
                if index < (watering.count or index + 1):
                    starts.append(watering.at + index * watering.every)
        return min(starts)

    def strength(self, fault: Fault, time: float) -> float:
        """The fault's size at this time: 0 before it begins and once it is mended."""
        if time < fault.at or (fault.until is not None and time >= fault.until):
            return 0.0
        size = self._grown(fault, time)
        for work in sorted(self.faults, key=lambda work: work.at):
            if fault.at < work.at <= time:
                if work.kind == "repair" and fault.kind not in _DEPOSITS:
                    return 0.0
                if work.kind == "flush" and fault.kind in _DEPOSITS:
                    size -= work.size * (size - (self._grown(fault, time) - self._grown(fault, work.at)))
        return size

    @staticmethod
    def _grown(fault: Fault, time: float) -> float:
        age = time - fault.at
        if fault.kind == "ageing":
            return min(0.95, fault.size * age / _YEAR)
        return fault.size * min(1.0, age / fault.grows_over) if fault.grows_over else fault.size

    def _total(self, kind: str, time: float) -> float:
        return sum(self.strength(fault, time) for fault in self.faults if fault.kind == kind)

    def truth(self, time: float) -> Truth:
        while self._time < time:
            self._advance(time)
        return Truth(*self._instant(time), self._volume)

    def _advance(self, until: float) -> None:
        """Add one step's water, stopping at each valve movement and fault."""
        now, run = self._time, self.run_at(self._time)
        ends = [until, self.next_start(now), *(fault.at for fault in self.faults if fault.at > now)]
        if run and now < run.end:
            ends += [run.end, now + (10 if now - run.start < 4 * self._fill_s else 30)]
        self._time = min(ends)
        self._volume += self._instant((now + self._time) / 2).flow * (self._time - now) / 3600

    def _instant(self, time: float) -> Solution:
        run = self.run_at(time)
        if run is None or time >= run.end:
            seepage = self._total("seepage", time) * self._nominal_flow
            if run is None or time > run.end + 15 * _DRAIN_S:
                return Solution(0.0, 0.0, seepage, 0.0)
            last, left = self._running(run, run.end - 1e-6), math.exp((run.end - time) / _DRAIN_S)
            return Solution(last.head * left, last.tail * left, seepage, 0.0)
        return self._running(run, time)

    def _running(self, run: Run, time: float) -> Solution:
        steady, elapsed = self._steady(run, time), time - run.start
        if run.watering.filled or elapsed > 12 * self._fill_s:
            return steady
        lag = self._fill_s / 3
        charged = 1 - math.exp(-elapsed / lag)
        reached = 1 - math.exp(-max(0.0, elapsed - 0.6 * self._fill_s) / lag)
        into_pipe = 3600 * self._pipe_volume / lag * math.exp(-elapsed / lag)
        return Solution(
            steady.head * charged,
            steady.tail * reached,
            steady.flow * charged + into_pipe,
            steady.leak * charged,
        )

    def _steady(self, run: Run, time: float) -> Solution:
        sizes = [round(self.strength(fault, time), 3) if fault.kind in _PIPE_FAULTS else 0 for fault in self.faults]
        if self._state != (run.start, sizes):
            self._state = (run.start, sizes)
            self._begin(run, sizes)
        wander = sum(math.sin(rate * time + phase) for rate, phase in self._wander) * (2 / 3) ** 0.5
        head = self._supply * (1 + self._conditions.pump_wander * wander) * (1 - self._total("supply_drop", time))
        if head < 0.01:
            return Solution(0.0, 0.0, 0.0, 0.0)
        step = math.floor(math.log(head) / _HEAD_STEP)
        low, high = self._node(step), self._node(step + 1)
        share = (head - low.head) / (high.head - low.head)
        return Solution(*(a + (b - a) * share for a, b in zip(low, high, strict=True)))

    def _node(self, step: int) -> Solution:
        if step not in self._solved:
            self._solved[step] = self._pipe.solve(math.exp(step * _HEAD_STEP))
        return self._solved[step]

    def _begin(self, run: Run, sizes: list[float]) -> None:
        """Build the pipe as it is in this watering, with these fault sizes."""
        day = random.Random(f"{self._seed} {self._zone} {run.start}")
        spread = max(0.3, day.gauss(1, self._conditions.pressure_spread))
        self._supply = run.watering.pressure * self._pressure_factor * spread
        warmer = day.gauss(0, self._conditions.temperature_spread)
        emitters = [k * (1 + _FLOW_PER_DEGREE * warmer) for k in self._sound.emitters]
        pipe = replace(self._sound, emitters=emitters, celsius=20 + warmer, leaks={}, pinches={})
        for fault, size in zip(self.faults, sizes, strict=True):
            if size:
                self._damage(pipe, fault, size)
        self._pipe, self._solved = pipe, {}

    def _damage(self, pipe: Pipe, fault: Fault, size: float) -> None:
        count = len(pipe.emitters)
        at = pipe.index_at(pipe.length / 2 if fault.position is None else fault.position)
        if fault.kind == "leak":
            pipe.leaks[at] = pipe.leaks.get(at, 0) + size * self._nominal_flow / math.sqrt(_SIZED_AT_M)
        elif fault.kind == "pinch":
            # Sized so that about this share of the head is lost there, though the loss itself cuts the flow.
            size = min(size, 0.999)
            passing = self._nominal_flow * (count - at) / count * (1 - size) ** pipe.x
            pipe.pinches[at] = pipe.pinches.get(at, 0) + size * _SIZED_AT_M / passing**2
        elif fault.kind == "tail_clog":
            reach = min(1.0, max(0.4, 2 * size))  # silt thickens over this last share of the length
            depth = [max(0.0, ((index + 0.5) / count - 1 + reach) / reach) for index in range(count)]
            pipe.emitters = [k * max(0.0, 1 - 2 * size / reach * d) for k, d in zip(pipe.emitters, depth, strict=True)]
        else:
            pipe.emitters = [k * (1 - size) for k in pipe.emitters]
