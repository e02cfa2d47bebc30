"""Watching one gauge: its zero at rest, and whether it still moves."""

import math

import msgspec

from analytics.engine.blocks import Gauge

_LARGEST_ZERO_M = 0.8
_ZERO_STEP_M = 0.12
_DRAINED_S, _SURELY_DRAINED_S = 900.0, 6 * 3600.0
_ZERO_SAMPLES = 30


class GaugeWatch(msgspec.Struct):
    zero: float | None = None
    zero_weight: int = 0
    resting: Gauge | None = None  # the last block at rest; it counts once the next shows no start
    last: float | None = None
    flat_since: float = 0.0
    flat_count: int = 0
    flat_through_rest: bool = False
    other_low: float = math.inf  # what the other gauge has done in steady running while this one stood still
    other_high: float = -math.inf
    longest_flat: int = 0
    lively_count: int = 0

    def follow(self, gauge: Gauge, time: float, other: float | None, steady: bool, resting: bool) -> None:
        if gauge.low == gauge.high == self.last:
            self.flat_count += gauge.count
            self.flat_through_rest = self.flat_through_rest or resting
            if steady and other is not None:
                self.other_low, self.other_high = min(self.other_low, other), max(self.other_high, other)
        else:
            if steady:
                self.lively_count += gauge.count
                self.longest_flat = max(self.longest_flat, min(self.flat_count, 60))
            self.flat_since, self.flat_count = time, gauge.count if gauge.low == gauge.high else 0
            self.flat_through_rest = resting and self.flat_count > 0
            self.other_low, self.other_high = math.inf, -math.inf
        self.last = gauge.last

    @property
    def other_moved(self) -> float:
        return self.other_high - self.other_low

    def is_unusually_flat(self) -> bool:
        """A coarse gauge on a regulated supply stands still by right, so each is held to its own habits."""
        return self.lively_count >= 50 and self.flat_count >= max(20, 10 * self.longest_flat)

    def follow_zero(self, gauge: Gauge | None, rested_s: float, water_can_stand: bool, height: float) -> None:
        """Call with each block at rest, and with None once water moves."""
        before, self.resting = self.resting, gauge
        if gauge is None or before is None or rested_s < _DRAINED_S:
            self.zero_weight = self.zero_weight if gauge else min(self.zero_weight, _ZERO_SAMPLES // 3)
            return
        if abs(gauge.low - before.mean) > 0.2 or abs(gauge.mean - before.mean) > 0.11:
            return
        # A raised gauge's reading includes its height only while its riser is full.
        reading = min(before.mean, before.mean - height, key=abs)
        rise = reading - (self.zero or 0.0)
        if abs(reading) > _LARGEST_ZERO_M or (water_can_stand and rise > _ZERO_STEP_M and rested_s < _SURELY_DRAINED_S):
            return
        weight = min(self.zero_weight, _ZERO_SAMPLES)
        self.zero = (self.zero or 0.0) + rise * before.count / (weight + before.count)
        self.zero_weight = weight + before.count
