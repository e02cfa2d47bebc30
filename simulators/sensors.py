"""A lateral's gauges and meter: noise, resolution, drift and their own faults."""

import math
import random

from simulators.lateral import SimulatedLateral, Truth
from simulators.scenario import Instruments

_DAY = 86400.0
_ZERO_RECOVERY = 0.98  # a gauge's zero wanders from day to day, but not without limit


class _Gauge:
    def __init__(self, quality: Instruments, seed: str) -> None:
        self._quality, self._noise, self._drift = quality, random.Random(seed), random.Random(f"{seed} drift")
        self._offset = self._drift.gauss(0, quality.gauge_offset)
        self._gain = self._drift.gauss(1, quality.gauge_gain)
        self._day, self._drifted = 0, 0.0
        self.last_wet: float | None = None

    def read(self, pressure: float, time: float) -> float:
        quality = self._quality
        while self._day < time // _DAY:
            self._day += 1
            self._drifted = self._drifted * _ZERO_RECOVERY + self._drift.gauss(0, quality.gauge_drift)
        shown = self._noise.gauss(pressure * self._gain + self._offset + self._drifted, quality.gauge_noise)
        shown = round(round(shown / quality.gauge_resolution) * quality.gauge_resolution, 9)
        if pressure > 1 and (self.last_wet is None or shown > 0.9 * self.last_wet):
            self.last_wet = shown
        return shown


class Sensors:
    def __init__(self, lateral: SimulatedLateral, quality: Instruments, seed: str) -> None:
        self._lateral, self._quality = lateral, quality
        self._gauges = {role: _Gauge(quality, f"{seed} {role}") for role in ("head", "tail")}
        chance = random.Random(f"{seed} meter")
        self._dial, self._gain = chance.uniform(1000, 5000), chance.gauss(1, quality.meter_gain)
        self._counted = 0.0
        self._time = -1.0

    def read(self, time: float) -> tuple[float | None, float | None, float | None]:
        time = max(time, self._time)
        faults: set[str] = {fault.kind for fault in self._lateral.faults if self._lateral.strength(fault, time)}
        period = self._quality.meter_updates_every
        updated = time // period * period if period else time
        if updated > self._time:
            self._count(self._lateral.truth(updated), updated, stalled="meter_stall" in faults)
        self._time = time
        truth = self._lateral.truth(time)
        if "no_reply" in faults:
            return None, None, None
        step = self._quality.meter_resolution
        meter = round(math.floor(self._dial / step) * step, 9)
        return self._gauge("head", truth.head, faults), self._gauge("tail", truth.tail, faults), meter

    def _count(self, truth: Truth, time: float, stalled: bool) -> None:
        if any(fault.kind == "meter_reset" and self._time < fault.at <= time for fault in self._lateral.faults):
            self._dial = 0.0
        elif not stalled:
            self._dial += (truth.volume - self._counted) * self._gain
        self._counted = truth.volume

    def _gauge(self, role: str, pressure: float, faults: set[str]) -> float:
        gauge = self._gauges[role]
        if f"{role}_zero" in faults:
            return 0.0
        if f"{role}_frozen" in faults and gauge.last_wet is not None:
            return gauge.last_wet
        return gauge.read(pressure, self._time)
