"""How often an instrument reports, learned before it is called overdue or offline."""

import msgspec

from analytics import tolerances as tol


class Pace(msgspec.Struct, array_like=True):
    heard: int = 0  # readings
    missed: int = 0  # rows without it, between those readings
    repeats: bool = False  # it has given one value twice running, so it does not report only on change
    usual_s: float = 0.0
    longest_s: float = 0.0
    jitter: float = 0.0  # how much the time between readings varies, as a share of it
    silent_s: float = 0.0  # time that the record covers; a gap in the whole record is nobody's silence
    silent_rows: int = 0
    failing_s: float | None = None  # since it was asked and gave no value
    is_offline: bool = False

    @property
    def is_polled(self) -> bool:
        """It has a reading in nearly every row."""
        return self.heard >= tol.PACE_READINGS and self.missed <= tol.POLLED_MISSES * self.heard

    @property
    def is_on_change(self) -> bool:
        return (
            not self.repeats and self.missed > 0 and (self.jitter > tol.REGULAR_PACE or self.heard < tol.PACE_READINGS)
        )

    def hear(self, count: int, rows: int, repeats: bool, seconds: float) -> None:
        """`seconds` is 0 after a gap in the record."""
        if count == rows and not self.silent_rows and self.usual_s and seconds:
            self.usual_s += (seconds / count - self.usual_s) * 0.2
            self.heard += count
            self.repeats = self.repeats or repeats
            return
        if not self.is_offline and self.failing_s is None:
            self.missed += (self.silent_rows + rows - count) if self.heard else 0
            if self.heard and seconds:
                gap = (self.silent_s + seconds) / count
                self.jitter += (min(1.0, abs(gap / (self.usual_s or gap) - 1)) - self.jitter) * 0.1
                self.usual_s += (gap - self.usual_s) * (0.2 if self.usual_s else 1.0)
                self.longest_s = max(gap, 0.999 * self.longest_s)
        self.repeats = self.repeats or (repeats and self.heard > 0)
        self.heard += count
        self.silent_s, self.silent_rows, self.failing_s, self.is_offline = 0.0, 0, None, False

    def miss(self, rows: int, seconds: float, has_failed: bool, offline_after_s: float, is_due: bool) -> None:
        """`is_due`: the line is in such a state that even an instrument that reports on change would have."""
        self.silent_s += seconds
        self.silent_rows += rows
        if has_failed:
            self.failing_s = seconds / 2 if self.failing_s is None else self.failing_s + seconds
        if self.failing_s is not None:
            is_late = self.failing_s >= offline_after_s and self.silent_rows > 1
        elif self.heard < tol.PACE_READINGS or not (self.repeats or is_due):
            is_late = False
        elif self.is_polled:
            is_late = self.silent_s >= offline_after_s and self.silent_rows >= tol.MISSED_POLLS
        else:
            is_late = self.silent_s >= max(offline_after_s, tol.LOST_REPORTS * self.usual_s, 2 * self.longest_s)
        self.is_offline = self.is_offline or is_late

    @property
    def is_fresh(self) -> bool:
        """Whether its last value may stand for the present."""
        if not self.heard or self.is_offline:
            return False
        if self.failing_s is None and self.is_on_change:
            return True
        periods = 1.5 if self.is_polled or self.failing_s is not None else tol.HELD_REPORTS
        return self.silent_s <= (max(tol.HELD_S, periods * self.usual_s) if self.usual_s else tol.LONGEST_INTERVAL_S)
