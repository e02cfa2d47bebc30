"""When a valve is told to open and to shut. Times are seconds from the scenario's start."""

import math
import random
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

from dripcore.site import Site
from simulators.scenario import Scenario, Watering


class Run(NamedTuple):
    """One opening of the valve. `began` is the start of its irrigation, which may have several pulses."""

    start: float
    end: float
    watering: Watering
    began: float


class Timetable:
    def __init__(self, waterings: list[Watering], turn: Callable[[Watering, int], int] | None = None) -> None:
        """`turn` says how many other sets of zones go first in a watering's nth irrigation."""
        self.waterings, self._turn = waterings, turn
        self._known = (math.inf, math.inf)  # the span of time for which `_run` holds
        self._run: Run | None = None

    def run_at(self, time: float) -> Run | None:
        """The run under way, or else the last one."""
        if not self._known[0] <= time < self._known[1]:
            runs = [run for watering in self.waterings for run in self._around(watering, time)]
            self._run = max((run for run in runs if run.start <= time), key=lambda run: run.end, default=None)
            self._known = (time, min((run.start for run in runs if run.start > time), default=math.inf))
        return self._run

    def next_start(self, time: float) -> float:
        self.run_at(time)
        return self._known[1]

    def _around(self, watering: Watering, time: float) -> list[Run]:
        """Some of a watering's runs: among them, the last to start by this time and the first after it."""
        last = (watering.count or math.inf) - 1 if watering.every else 0
        nearest = int(min(last, max(0, (time - watering.at) // (watering.every or math.inf))))
        period, runs = watering.duration + watering.pause, []
        for index in range(max(0, nearest - 1), int(min(last, nearest + 1)) + 1):
            began = watering.at + index * (watering.every or 0)
            overlap = 0.0
            if self._turn and watering.at_once:
                began, overlap = began + self._turn(watering, index) * watering.span, watering.overlap
            pulse = int(min(watering.pulses - 1, max(0, (time - began) // period)))
            for number in range(max(0, pulse - 1), min(watering.pulses, pulse + 2)):
                start = began + number * period
                runs.append(Run(start, start + watering.duration + overlap, watering, began))
        return runs


def takers(site: Site, watering: Watering, station: str | None) -> list[str]:
    """The zones of one station that a watering covers, in the site file's order."""
    zones = site.watched_zones()
    return [name for name, zone in zones.items() if zone.station == station and watering.covers(site, name)]


@lru_cache(maxsize=64)
def _shuffled(seed: str, count: int) -> list[int]:
    return random.Random(seed).sample(range(count), count)


def zone_timetable(site: Site, scenario: Scenario, name: str) -> Timetable:
    station = site.zones[name].station
    queues = {each: takers(site, each, station) for each in scenario.irrigations if each.covers(site, name)}

    def turn(watering: Watering, index: int) -> int:
        place = queues[watering].index(name)
        if watering.shuffle:
            place = _shuffled(f"{scenario.seed} {station} {watering.at} {index}", len(queues[watering]))[place]
        return place // (watering.at_once or 1)

    return Timetable(list(queues), turn)
