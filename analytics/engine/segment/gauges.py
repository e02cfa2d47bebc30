"""One gauge beside the rest of its subject: its zero, what it reads at rest and at work, and whether it is believed."""

import math

import msgspec

from analytics import tolerances as tol
from analytics.series.intervals import Sums, Trust
from analytics.series.steps import Level


class Gauge(msgspec.Struct, array_like=True):
    trust: Trust = Trust.WORKING
    zero: float | None = None
    zero_weight: int = 0
    hidden: float = 0.0  # m: an unsigned gauge that shows exactly 0 at rest may have its zero anywhere below
    resting: tuple[float, int] | None = None  # the last step at rest; it counts once the next shows no start
    rest_level: float | None = None
    working_level: float = 0.0
    has_read_low: bool = False
    flat_since: float = 0.0
    flat_at_rest: int = 0  # readings
    flat_running: int = 0
    other_range: tuple[float, float] | None = None  # of the other gauge, while this one stood still
    high_since: tuple[float, int] | None = None  # at rest: the time, and the readings since
    odd_since: float | None = None  # since when the evidence has been against its present trust

    def pressure(self, level: Level | None) -> float | None:
        """None unless it is believed, and not merely for want of proof against it."""
        if level is None or self.trust is not Trust.WORKING:
            return None
        if level.flat_count and level.last > tol.DRY_AT_REST_M and (level.is_oddly_flat or self.flat_at_rest > 1):
            return None
        return level.last - (self.zero or 0.0)

    def sums(self, level: Level, seconds: float) -> Sums:
        """A gauge that reports seldom counts only at the times when it did."""
        if level.pace_s and not level.count:
            return Sums()
        zero = self.zero or 0.0
        mean, variance = (level.last - zero, 0.0) if level.pace_s else (level.mean - zero, level.variance)
        seconds = level.pace_s or seconds
        doubt = (
            tol.UNKNOWN_ZERO_M if self.zero is None else max(self.hidden, tol.ZERO_DOUBT * (abs(zero) - tol.DRY_M / 4))
        )
        squares = seconds * (mean * mean + variance)
        return Sums(
            seconds, seconds * mean, squares, zero, doubt, min(level.resolution, tol.COARSEST_GAUGE_M) / 12**0.5
        )

    def is_high(self, pressure: float, usual: float, is_metered: bool) -> bool:
        """Clearly above what it reads at rest. A meter can start an irrigation too, so with one the bar is higher."""
        rest = self.rest_level or 0.0
        if is_metered:
            return pressure > rest + max(tol.WET_M, tol.METERED_WORKING_SHARE * ((self.working_level or usual) - rest))
        if self.rest_level is None:
            return pressure > tol.WORKING_PRESSURE_M
        return pressure > rest + min(max(tol.WET_M, tol.WORKING_SHARE * (self.working_level - rest)), tol.MOST_HELD_M)

    def follow_work(self, pressure: float, seconds: float) -> None:
        self.working_level = max(pressure, self.working_level * math.exp(-seconds / tol.WORKING_MEMORY_S))
        if self.resting:
            self.resting, self.zero_weight = None, min(self.zero_weight, tol.ZERO_READINGS // 3)

    def follow_rest(self, level: Level, rested_s: float, can_be_empty: bool, is_low_end: bool, height: float) -> None:
        before, self.resting = self.resting, (level.mean, level.count)
        if before is None or not before[1] or abs(level.last - before[0]) > max(tol.STILL_M, level.resolution):
            return
        if before[0] < tol.MOST_HELD_M:
            self.rest_level, self.has_read_low = before[0] - (self.zero or 0.0), True
        # A raised gauge's reading includes its height only while its riser is full.
        reading = min(before[0], before[0] - height, key=abs)
        rise = reading - (self.zero or 0.0)
        may_hold_water = is_low_end and rise > tol.ZERO_STEP_M and rested_s < tol.SURELY_DRAINED_S
        if rested_s < tol.DRAINED_S or not can_be_empty or may_hold_water or abs(reading) > tol.LARGEST_ZERO_M:
            return
        weight = min(self.zero_weight, tol.ZERO_READINGS) if abs(rise) < tol.ZERO_STEP_M else min(self.zero_weight, 1)
        self.zero = (self.zero or 0.0) + rise * before[1] / (weight + before[1])
        self.zero_weight = weight + before[1]
        # A fine or noisy gauge would flicker. A coarse one shows 0 by right, and is seldom hiding much.
        is_fine = level.flickers or level.resolution < tol.FINE_GAUGE_M / 3
        self.hidden = (level.last == 0 and level.flat_count >= 3) * tol.UNKNOWN_ZERO_M / (1 if is_fine else 6)

    def watch_flatness(self, level: Level, other: float | None, time: float, is_full: bool, is_at_rest: bool) -> None:
        """Frozen: it stands still through a start or a stop, or while the other gauge clearly moves."""
        if level.changes or not level.flat_count:
            self.flat_since, self.flat_at_rest, self.flat_running, self.other_range = time, 0, 0, None
            if self.trust is Trust.FROZEN and self._has_lasted(True, time, tol.WORKS_AGAIN_S):
                self.trust = Trust.WORKING
            return
        if self.trust is Trust.FROZEN and time - self.flat_since > tol.SENSOR_CONFIRM_S:
            self.odd_since = None
        if level.last <= tol.DRY_AT_REST_M or self.trust is not Trust.WORKING:
            return
        if is_full:
            self.flat_running += level.count
            low, high = self.other_range or (math.inf, -math.inf)
            self.other_range = self.other_range if other is None else (min(low, other), max(high, other))
        held_s = time - self.flat_since
        # Water that a non-drain line holds is no odd thing at rest; a working pressure is.
        is_odd_at_rest = is_at_rest and level.last > tol.MOST_HELD_M and other is not None and other < tol.MOST_HELD_M
        self.flat_at_rest += level.count * (is_odd_at_rest and (self.has_read_low or level.is_oddly_flat))
        moved = self.other_range[1] - self.other_range[0] if self.other_range else 0.0
        is_contradicted = moved > tol.OTHER_MOVED_M + 3 * level.resolution and level.is_oddly_flat
        outlasts_rest = self.flat_at_rest > 1 and (self.flat_running > 1 or held_s >= tol.ODD_AT_REST_S)
        if outlasts_rest or (is_contradicted and held_s >= tol.SENSOR_CONFIRM_S):
            self.trust, self.odd_since = Trust.FROZEN, None

    def watch_dryness(self, level: Level, time: float, wet_at: float | None) -> bool:
        """Stuck at zero: it reads as at rest, and the line is then shown to have water. True while that is so."""
        is_dry = level.last <= max(self.rest_level or 0.0, 0.0) + (self.zero or 0.0) + tol.DRY_M
        if self.trust is Trust.ZERO:
            if self._has_lasted(not is_dry, time, tol.WORKS_AGAIN_S):
                self.trust = Trust.WORKING
        elif self.trust is Trust.WORKING:
            if not is_dry or wet_at is None:
                self.odd_since = None
            elif self.odd_since is None:
                self.odd_since = time if level.count else None
            elif level.count and wet_at - self.odd_since >= tol.SENSOR_CONFIRM_S:
                self.trust, self.odd_since = Trust.ZERO, None
        return is_dry and wet_at is not None and self.odd_since is not None

    def has_dipped(self, level: Level) -> bool:
        """Whether it is rising from so low that the line must have begun to empty."""
        lowest = level.mean - 1.7 * level.variance**0.5
        return lowest < tol.DIP * self.working_level and level.last > 1.15 * level.mean + tol.DRY_M

    def has_stood_high(self, level: Level, time: float, is_high: bool) -> bool:
        since, readings = self.high_since or (time, 0)
        self.high_since = (since, readings + level.count) if is_high else None
        return is_high and time - since >= tol.ODD_AT_REST_S and readings + level.count >= tol.CONFIRMING_READINGS

    def cross_gap(self) -> None:
        self.resting = self.odd_since = self.high_since = None

    def _has_lasted(self, holds: bool, time: float, seconds: float) -> bool:
        self.odd_since = (time if self.odd_since is None else self.odd_since) if holds else None
        if self.odd_since is None or time - self.odd_since < seconds:
            return False
        self.odd_since = None
        return True
