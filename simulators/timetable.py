"""When a valve is told to open and to shut. Times are seconds from the scenario's start."""

import math
from typing import NamedTuple

from simulators.scenario import Watering


class Run(NamedTuple):
    """One opening of the valve. `began` is the start of its irrigation, which may have several pulses."""

    start: float
    end: float
    watering: Watering
    began: float


class Timetable:
    def __init__(self, waterings: list[Watering]) -> None:
        self._waterings = waterings
        self._known = (math.inf, math.inf)  # the span of time for which `_run` holds
        self._run: Run | None = None

    def run_at(self, time: float) -> Run | None:
        """The run under way, or else the last one."""
        if not self._known[0] <= time < self._known[1]:
            runs = [run for watering in self._waterings for run in self._around(watering, time)]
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
            pulse = int(min(watering.pulses - 1, max(0, (time - began) // period)))
            for number in range(max(0, pulse - 1), min(watering.pulses, pulse + 2)):
                start = began + number * period
                runs.append(Run(start, start + watering.duration, watering, began))
        return runs
