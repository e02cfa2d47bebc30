"""A length of tape as it really is: its batch, the day's water and soil, its damage, and what it holds at rest."""

import math
import random
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

from dripcore.site.field import Lateral, Tape
from simulators.hydraulics import Pipe
from simulators.scenario import Fault, Scenario, TrueLateral

SIZED_AT_M = 10.0
DRAIN_S = 45.0  # how fast the pressure goes once the valve has shut
_OPEN_BORE = 3.6e6 * 0.6 * math.sqrt(2 * 9.80665)  # L/h for each m2, at 1 m
_POOLED = 0.8  # the share of a steep line that is still full when its high end has just emptied
_AIR_IN_NON_DRAIN = 0.03
_NEXT_TO_FULL = 0.001  # filling must take some time


class Truth(NamedTuple):
    """What perfect instruments would show: m, m, L/h, L/h, and litres since the start."""

    head: float
    tail: float
    flow: float
    leak: float
    volume: float


class Day(NamedTuple):
    """What a zone's lines share in one irrigation: a factor on the head, deg C above 20, and the soil's m."""

    began: float
    pressure: float
    warmer: float
    soil: float


def draw_day(scenario: Scenario, zone: str, began: float) -> Day:
    given, chance = scenario.conditions, random.Random(f"{scenario.seed} {zone} {began}")
    pressure = max(0.3, chance.gauss(1, given.pressure_spread))
    warmer = chance.gauss(0, given.temperature_spread) + given.warming * min(1.0, began / given.warming_over)
    return Day(began, pressure, warmer, given.back_pressure * max(0.0, chance.gauss(1, given.back_pressure_spread)))


class Line:
    def __init__(self, design: Lateral, tape: Tape, true: TrueLateral, scenario: Scenario, name: str) -> None:
        self._seed, self._conditions = f"{scenario.seed} {name}", scenario.conditions
        given, chance = scenario.conditions, random.Random(self._seed)
        x = min(1.0, max(0.0, tape.x + given.exponent_shift + true.exponent_shift))
        k = tape.k * true.emitter_factor * design.burial_factor * given.tape_factor * SIZED_AT_M ** (tape.x - x)
        cv = 0.03 if tape.cv is None else tape.cv
        emitters = [k * max(0.0, chance.gauss(1, cv)) for _ in range(design.emitter_count(tape))]
        friction = 1 + abs(chance.gauss(0, given.friction_spread))
        self._sound = Pipe(design.length, tape.inner_diameter, design.fall, emitters, x, friction=friction)
        self._holds = given.non_drain * chance.uniform(0.75, 1.25)
        self.exponent, self.nominal_flow = x, sum(emitters) * SIZED_AT_M**x
        self.volume = math.pi * tape.inner_diameter**2 / 4 * design.length * 1000
        self.fill_s = 3600 * self.volume / self.nominal_flow

    def pipe(self, day: Day, damage: Iterable[tuple[Fault, float]]) -> Pipe:
        """The pipe as it is on this day, with these faults at these sizes."""
        factor = 1 + self._conditions.flow_per_degree * day.warmer
        if scatter := self._conditions.emitter_scatter:
            factor *= max(0.1, random.Random(f"{self._seed} scatter {day.began}").gauss(1, scatter))
        emitters = [k * factor for k in self._sound.emitters]
        pipe = replace(
            self._sound, emitters=emitters, celsius=20 + day.warmer, back_pressure=day.soil, leaks={}, pinches={}
        )
        for fault, size in damage:
            self._damage(pipe, fault, size)
        return pipe

    def _damage(self, pipe: Pipe, fault: Fault, size: float) -> None:
        count = len(pipe.emitters)
        at = pipe.index_at(pipe.length / 2 if fault.position is None else fault.position)
        if fault.kind == "leak":
            pipe.leaks[at] = pipe.leaks.get(at, 0) + size * self.nominal_flow / math.sqrt(SIZED_AT_M)
        elif fault.kind == "cut":  # both ends gape
            pipe.leaks[at] = pipe.leaks.get(at, 0) + 2 * min(1.0, size) * _OPEN_BORE * math.pi * pipe.diameter**2 / 4
        elif fault.kind == "pinch":
            # Sized so that about this share of the head is lost there, though the loss itself cuts the flow.
            size = min(size, 0.999)
            passing = self.nominal_flow * (count - at) / count * (1 - size) ** pipe.x
            pipe.pinches[at] = pipe.pinches.get(at, 0) + size * SIZED_AT_M / passing**2
        elif fault.kind == "tail_clog":
            reach = min(1.0, max(0.4, 2 * size))  # silt thickens over this last share of the length
            depth = [max(0.0, ((index + 0.5) / count - 1 + reach) / reach) for index in range(count)]
            pipe.emitters = [k * max(0.0, 1 - 2 * size / reach * d) for k, d in zip(pipe.emitters, depth, strict=True)]
        else:
            pipe.emitters = [k * (1 - size) for k in pipe.emitters]

    def at_rest(self, rested_s: float) -> tuple[float, float]:
        """The head and tail of the water that stands in the line so long after its valve shut."""
        if not (self._holds or self._conditions.stays_wet):
            return 0.0, 0.0
        fall = self._sound.fall
        low_end = max(self._holds, abs(fall) * self._pooled(rested_s))
        return max(0.0, low_end - max(0.0, fall)), max(0.0, low_end + min(0.0, fall))

    def emptied(self, rested_s: float, draining: bool) -> float:
        """The share of the pipe that must be filled again. Unless still `draining`, only trapped water is left."""
        if self._holds:
            return _AIR_IN_NON_DRAIN
        left = math.exp(-rested_s / self._conditions.drains_in) if draining else 0.0
        return max(_NEXT_TO_FULL, 1 - max(left, self._pooled(rested_s)))

    def _pooled(self, rested_s: float) -> float:
        lasts = self._conditions.stays_wet
        return _POOLED * math.exp(-rested_s / lasts) if lasts and self._sound.fall else 0.0
