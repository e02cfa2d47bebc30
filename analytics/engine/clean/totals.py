"""Meters that give a rate, or the volume of each interval, added up into a total."""

from collections.abc import Iterable

import msgspec

from analytics import tolerances as tol
from analytics.design import Design
from analytics.engine.clean.meter import Counting
from analytics.series.steps import Note


class Adder(msgspec.Struct, array_like=True):
    total: float = 0.0
    time: float | None = None
    value: float = 0.0
    times: list[float] = []  # of the last few intervals, to know a late one from a repeat

    def add(
        self,
        readings: Iterable[tuple[float, float]],
        design: Design,
        longest_s: float,
        counting: Counting,
        notes: list[Note],
    ) -> None:
        """Water that may have passed in more than `longest_s` between two readings is unknown, and is not guessed."""
        is_rate = design.meter_kind == "rate"
        for time, value in readings:
            if self.time is not None and time <= self.time:
                if not is_rate and self.times and time > self.times[0] and time not in self.times:
                    self.total, self.times = self.total + max(value, 0.0), sorted([*self.times, time])
                    counting.lose_track()
                continue
            if self.time is None:
                counting.read([(time - tol.STAMP_ERROR_S, self.total)])
            seconds, value = time - (time if self.time is None else self.time), max(value, 0.0)
            is_gap = seconds > longest_s
            if is_gap and (self.value or value):
                counting.lose_track()
                if self.value:
                    message = f"The meter said nothing for {seconds / 60:.0f} minutes; the water in them is unknown."
                    notes.append(Note(time, "gap", message))
            if not is_rate:
                self.total, self.times = self.total + value, [*self.times[-tol.PACE_READINGS :], time]
            elif value <= (design.greatest_flow or value) and not is_gap:
                self.total += (self.value + value) / 2 * seconds / 3600
            elif not is_gap:
                notes.append(Note(time, "stray_reading", f"The meter read {value:.0f} L/h; it was left out."))
                continue
            self.time, self.value = time, value
            counting.read([(time, self.total)])
