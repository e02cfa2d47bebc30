"""Two gauges and a meter: noise, resolution, drift and their own faults."""

import math
import random
from functools import lru_cache
from typing import Protocol

from simulators.faults import Faults
from simulators.line import Truth
from simulators.scenario import Scenario

_DAY = 86400.0
_WARMEST_S = 15 * 3600.0
_ZERO_RECOVERY = 0.98  # a gauge's zero wanders from day to day, but not without limit


class Measured(Protocol):
    """A lateral, a zone or a station."""

    faults: Faults
    starts: float

    def truth(self, time: float) -> Truth: ...


@lru_cache(maxsize=1 << 14)  # an instrument shows the same few values again and again
def _tidy(value: float) -> float:
    return round(value, 9)


class _Gauge:
    def __init__(self, scenario: Scenario, role: str, seed: str) -> None:
        self._quality = quality = scenario.instruments
        self._noise, self._drift = random.Random(seed), random.Random(f"{seed} drift")
        self._offset = self._drift.gauss(0, quality.gauge_offset)
        self._gain = self._drift.gauss(1, quality.gauge_gain)
        self._swing = random.Random(f"{seed} air").gauss(0, quality.gauge_per_degree) * scenario.conditions.air_swing
        self._zero, self._frozen, self._off, self._code = (f"{role}_{f}" for f in ("zero", "frozen", "offset", "code"))
        self._day, self._drifted = 0, 0.0
        self._last_wet: float | None = None

    def read(self, pressure: float, time: float, faults: dict[str, float]) -> float:
        if not faults:
            return self._measure(pressure, time, 0.0)
        if self._code in faults:
            return faults[self._code]
        if self._zero in faults:
            return 0.0
        if self._frozen in faults and self._last_wet is not None:
            return self._last_wet
        return self._measure(pressure, time, faults.get(self._off, 0.0))

    def _measure(self, pressure: float, time: float, error: float) -> float:
        quality = self._quality
        while time >= (self._day + 1) * _DAY:
            self._day += 1
            self._drifted = self._drifted * _ZERO_RECOVERY + self._drift.gauss(0, quality.gauge_drift)
        if self._swing:
            error += self._swing * _air(time)
        shown = self._noise.gauss(pressure * self._gain + self._offset + self._drifted + error, quality.gauge_noise)
        shown = _tidy(round(shown / quality.gauge_resolution) * quality.gauge_resolution)
        if pressure > 1 and (self._last_wet is None or shown > 0.9 * self._last_wet):
            self._last_wet = shown
        return 0.0 if shown < 0 and quality.gauge_unsigned else shown


def _air(time: float) -> float:
    """The air's temperature about its mean, in daily swings: the day's round, and warm and cool spells."""
    days = (time - _WARMEST_S) / _DAY
    return math.cos(math.tau * days) + 0.4 * math.sin(math.tau * days / 5.3) + 0.3 * math.sin(math.tau * days / 12.7)


class Sensors:
    def __init__(
        self, subject: Measured, scenario: Scenario, name: str, meter_resolution: float, roles: tuple[str, ...]
    ) -> None:
        seed = f"{scenario.seed} {name}"
        self._subject, self._resolution, self._has_meter = subject, meter_resolution, "meter" in roles
        self._period = scenario.instruments.meter_updates_every
        self._head, self._tail = (
            _Gauge(scenario, role, f"{seed} {role}") if role in roles or at_a_station in roles else None
            for role, at_a_station in (("head", "before_filter"), ("tail", "after_filter"))
        )
        chance = random.Random(f"{seed} meter")
        self._dial, self._gain = chance.uniform(1000, 5000), chance.gauss(1, scenario.instruments.meter_gain)
        self._counted = self._starts = 0.0
        self._forgotten: float | None = None  # the total that a restarted counter has yet to get back
        self._time = -1.0

    def read(self, time: float) -> tuple[float | None, float | None, float | None]:
        time = max(time, self._time)
        faults = self._subject.faults.present(time)
        head = tail = meter = None
        if self._has_meter:
            self._count(time, faults)
            total = (self._dial - (self._forgotten or 0.0)) * faults.get("meter_misread", 1.0)
            meter = _tidy(math.floor(total / self._resolution) * self._resolution)
        self._time = time
        if self._head or self._tail:
            truth = self._subject.truth(time)
        if "no_reply" in faults:
            return None, None, None
        if self._head:
            head = self._head.read(truth.head, time, faults)
        if self._tail:
            tail = self._tail.read(truth.tail, time, faults)
        return head, tail, meter

    def rate(self, time: float) -> float:
        """What a meter that gives L/h shows."""
        faults = self._subject.faults.present(time)
        factor = 0.0 if "meter_stall" in faults else faults.get("meter_factor", 1.0) * faults.get("meter_misread", 1.0)
        return self._subject.truth(time).flow * self._gain * factor

    def update_meter(self, time: float) -> None:
        """Bring the dial up to its last update before this time."""
        self._count(time, self._subject.faults.present(time))

    def _count(self, time: float, faults: dict[str, float]) -> None:
        updated = time // self._period * self._period if self._period else time
        if updated <= self._time:
            return
        subject = self._subject
        volume = subject.truth(updated).volume
        if "meter_restart" not in faults:
            self._forgotten = None
        elif self._forgotten is None:
            self._forgotten = self._dial
        if any(fault.kind == "meter_reset" and self._time < fault.at <= updated for fault in subject.faults):
            self._dial, self._forgotten = 0.0, None
        elif "meter_stall" not in faults:
            passed = volume - self._counted + faults.get("meter_air", 0.0) * (subject.starts - self._starts)
            self._dial += passed * self._gain * faults.get("meter_factor", 1.0)
        self._counted, self._starts, self._time = volume, subject.starts, updated
