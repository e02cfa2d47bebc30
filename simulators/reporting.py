"""Instruments that report for themselves: at their own moments, only on change, and not always heard."""

import heapq
import math
import random
from collections.abc import Iterator, Mapping

from simulators.conditions import Instruments
from simulators.scenario import Scenario


class Reporter:
    """One instrument's radio. With no pace of its own, it is looked at every `interval_s`."""

    def __init__(self, quality: Instruments, role: str, seed: str, interval_s: float) -> None:
        self._quality, self._chance = quality, random.Random(f"{seed} {role} radio")
        own_pace = quality.reports_every if role != "valve" else None  # a controller knows its valves at once
        self.period = own_pace or interval_s
        self.phase = float(math.floor(self._chance.uniform(0, own_pace))) if own_pace else 0.0
        self._lost = 0.0 if role == "valve" else quality.reports_lost
        self._band = 0.0 if role in ("meter", "valve") and quality.on_change is not None else quality.on_change
        self._sent: tuple[float, float] | None = None

    def heard(self, time: float, value: float | None) -> bool:
        """Whether this value is sent and arrives. The sender does not learn that a report was lost."""
        if value is None:
            return False
        if self._band is not None and self._sent is not None:
            then, last = self._sent
            changed = value != last and abs(value - last) >= self._band - 1e-9
            if not changed and time - then < (self._quality.heartbeat or math.inf):
                return False
        self._sent = (time, value)
        return self._chance.random() >= self._lost


def moments(
    scenario: Scenario, fitted: Mapping[str, tuple[str, ...]], interval_s: float, duration_s: float
) -> Iterator[tuple[float, str, dict[str, Reporter]]]:
    """In order, each time at which some of a subject's instruments are due, with those instruments by role."""
    beats: dict[tuple[float, float, str], dict[str, Reporter]] = {}
    for name, roles in fitted.items():
        for role in roles:
            reporter = Reporter(scenario.instruments, role, f"{scenario.seed} {name}", interval_s)
            beats.setdefault((reporter.phase, reporter.period, name), {})[role] = reporter
    coming = sorted((beat[0], order, 0, beat) for order, beat in enumerate(beats))
    while coming and coming[0][0] < duration_s:
        time, order, count, beat = coming[0]
        phase, period, name = beat
        yield time, name, beats[beat]
        heapq.heapreplace(coming, (phase + (count + 1) * period, order, count + 1, beat))
