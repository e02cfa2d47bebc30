"""A meter's totals, made into water that really passed: through jitter, strays, wraps, restarts and returns.

A meter is *counting* while each total follows from the last. One that does not puts it *in doubt*, until later
readings confirm it as a rise, disown it as a stray, or count on from it.
"""

import math
from collections.abc import Iterable
from itertools import accumulate, repeat
from operator import sub
from typing import NamedTuple

import msgspec

from analytics import tolerances as tol
from analytics.design import Design
from analytics.series.steps import Count, Edge, Note

_SQRT_12 = math.sqrt(12)


class Track(msgspec.Struct, array_like=True):
    """A count that the meter left, and may come back to."""

    total: float
    volume: float
    jump: float  # booked as water when it left


class Meter(msgspec.Struct, array_like=True):
    total: float | None = None  # the highest reading believed
    time: float = 0.0
    changed_at: float = 0.0
    volume: float = 0.0
    resolution: float = 0.0
    doubted: list[tuple[float, float]] = []
    before_restart: Track | None = None
    before_jump: Track | None = None
    quickest_lph: float = 0.0
    unread_s: float = 0.0  # before `changed_at`: it may really have changed that much earlier


class _Limits(NamedTuple):
    """L/s. With no design, the meter's own past stands in; with neither, any rise is possible once confirmed."""

    usual: float
    greatest: float


class Counting:
    """One step's readings of one meter."""

    def __init__(self, meter: Meter, design: Design, notes: list[Note]) -> None:
        self._meter, self._design, self._notes = meter, design, notes
        self._edges: list[Edge] = []
        self._is_broken, self._taken_back = False, 0.0

    def result(self) -> Count:
        meter = self._meter
        return Count(self._edges, meter.volume, meter.time, meter.resolution, self._is_broken, self._taken_back)

    def lose_track(self) -> None:
        self._is_broken = True

    def read_all(self, times: list[float], totals: list[float]) -> None:
        if not self._read_at_once(times, totals):
            self.read(zip(times, totals, strict=True))

    def _read_at_once(self, times: list[float], totals: list[float]) -> bool:
        """Most of a record is a counting meter whose every total is an ordinary rise, or whose none is."""
        meter, resolution = self._meter, self._meter.resolution
        if meter.doubted or meter.total is None or not times or times[0] <= meter.time:
            return False
        if totals.count(meter.total) == len(totals):
            meter.time = max(times)
            return True
        if len(times) < 3 or not resolution or meter.time != meter.changed_at:
            return False
        since = (meter.time, *times)
        steps, seconds = list(map(sub, totals, (meter.total, *totals))), list(map(sub, times, since))
        least, most, shortest = min(steps), max(steps), min(seconds)
        if least < 1e-9 or shortest <= 0 or most > self._ordinary * min(shortest, tol.GAP_S) + resolution:
            return False
        if (least / resolution + 5e-4) % 1 > 1e-3 or (most / resolution + 5e-4) % 1 > 1e-3:
            return False
        volumes = list(accumulate(steps, initial=meter.volume))[1:]
        sigma = resolution / _SQRT_12 + steps[-1] / seconds[-1] * tol.STAMP_ERROR_S
        self._edges += map(Edge, times, volumes, steps, since, repeat(sigma))
        meter.total, meter.time, meter.changed_at, meter.volume = totals[-1], times[-1], times[-1], volumes[-1]
        meter.unread_s = seconds[-1]
        return True

    @property
    def _ordinary(self) -> float:
        """L/s that need no confirming."""
        return tol.ORDINARY_FLOW * (self._design.nominal_flow or self._meter.quickest_lph) / 3600

    def read(self, readings: Iterable[tuple[float, float]]) -> None:
        meter, usual = self._meter, self._ordinary
        for time, total in readings:
            if meter.total is None:
                meter.total, meter.time, meter.changed_at = total, time, time
                meter.resolution = meter.resolution or self._design.spec.meter_resolution or 0.0
            elif (seconds := time - meter.time) > 0:
                step = total - meter.total
                if (
                    meter.doubted
                    or step < 0
                    or step > usual * (seconds if seconds < tol.GAP_S else tol.GAP_S) + meter.resolution
                ):
                    self._weigh(time, total)
                elif step > 1e-9:
                    self._accept(time, total, step)
                else:
                    meter.time = time

    def settle(self) -> None:
        """The record ends, so nothing will confirm a last rise. It counts if it is no more than usual."""
        meter = self._meter
        if len(meter.doubted) == 1 and meter.total is not None:
            time, total = meter.doubted.pop()
            if 0 < total - meter.total <= self._limits.usual * self._seconds_to(time) + meter.resolution:
                self._accept(time, total, total - meter.total)

    def _accept(self, time: float, total: float, step: float) -> None:
        meter = self._meter
        if not meter.resolution or (step / meter.resolution + 5e-4) % 1 > 1e-3:
            meter.resolution = _common_step(meter.resolution, step)
        rate = step / (time - meter.changed_at)
        # If it changes more slowly than it is read, the doubt is in the timing; if not, in the last digit.
        spread = rate * (time - meter.time) if meter.time > meter.changed_at else meter.resolution
        meter.volume, meter.unread_s = meter.volume + step, time - meter.time
        self._edges.append(Edge(time, meter.volume, step, meter.time, spread / _SQRT_12 + rate * tol.STAMP_ERROR_S))
        meter.total, meter.time, meter.changed_at = total, time, time

    @property
    def _limits(self) -> _Limits:
        flow = self._design.nominal_flow or self._meter.quickest_lph or math.inf
        return _Limits(tol.ORDINARY_FLOW * flow / 3600, (self._design.greatest_flow or tol.GREATEST_FLOW * flow) / 3600)

    @property
    def _jitter(self) -> float:
        return max(1.0, 2 * self._meter.resolution) + 1e-9

    def _seconds_to(self, time: float) -> float:
        """How long water may have passed uncounted: a meter may hold its total for a while."""
        meter = self._meter
        return time - meter.time + min(meter.time - meter.changed_at + meter.unread_s, tol.SLOWEST_REFRESH_S)

    def _is_possible(self, step: float, seconds: float) -> bool:
        """Bounded by a burst for the first hour, and by an ordinary flow after that."""
        usual, greatest = self._limits
        most = greatest * min(seconds, 3600) + (usual * (seconds - 3600) if seconds > 3600 else 0.0)
        return -self._jitter <= step <= most + (self._meter.resolution or tol.COARSEST_STEP_L)

    def _follows(self, time: float, total: float) -> bool:
        return self._is_possible(total - (self._meter.total or 0.0), self._seconds_to(time))

    def _weigh(self, time: float, total: float) -> None:
        meter = self._meter
        if not meter.doubted:
            if -self._jitter <= total - (meter.total or 0.0) <= 0:
                meter.time = time
            else:
                meter.doubted = [(time, total)]
            return
        first, last = meter.doubted[0], meter.doubted[-1]
        if time <= last[0]:
            return
        if self._design.nominal_flow is None and len(meter.doubted) == 1:
            self._learn_pace(first, (time, total))
        continues = self._is_possible(total - last[1], time - last[0] + min(last[0] - first[0], tol.SLOWEST_REFRESH_S))
        was_a_rise = self._follows(*first)
        if continues and len(meter.doubted) == 1 and self._returns(*first):
            pass
        elif was_a_rise and continues:
            self._rise(*first)
        elif was_a_rise or not continues or self._is_back(time, total, last):
            self._note(first[0], "stray_reading", f"The meter read {first[1]:.1f} L out of turn; it was left out.")
        else:
            meter.doubted = [*meter.doubted[: tol.CONFIRMING_READINGS - 1], (time, total)]
            # A meter that sits at 0 may yet come back, so only one that counts on from there has restarted.
            if len(meter.doubted) == tol.CONFIRMING_READINGS and total > first[1] + 1e-9:
                self._restart()
            return
        meter.doubted = []
        self.read([(time, total)])

    def _learn_pace(self, first: tuple[float, float], second: tuple[float, float]) -> None:
        """With no design, two like rises in a row are a flow, however far beyond what has been seen."""
        meter = self._meter
        one = 3600 * (first[1] - (meter.total or 0.0)) / (first[0] - meter.time)
        other = 3600 * (second[1] - first[1]) / (second[0] - first[0])
        if 0 < max(one, other) < tol.GREATEST_FLOW * min(one, other):
            meter.quickest_lph = max(meter.quickest_lph, min(one, other))

    def _is_back(self, time: float, total: float, last: tuple[float, float]) -> bool:
        """Whether this total belongs to the old count, and not merely to the doubted one as time has passed."""
        old = self._meter.total or 0.0
        return self._follows(time, total) and abs(total - old) <= abs(total - last[1])

    def _rise(self, time: float, total: float) -> None:
        meter = self._meter
        step = total - (meter.total or 0.0)
        meter.before_jump = Track(meter.total or 0.0, meter.volume, step)
        if time - meter.changed_at < tol.GAP_S:
            meter.quickest_lph = max(meter.quickest_lph, 3600 * step / (time - meter.changed_at))
        self._accept(time, total, step)

    def _returns(self, time: float, total: float) -> bool:
        """Whether it is back on an earlier count, with or without what it has counted since."""
        meter = self._meter
        slack = self._jitter + self._limits.usual * (time - meter.time)
        for track in (meter.before_restart, meter.before_jump):
            if track is None or (track is meter.before_jump and total > (meter.total or 0.0)):
                continue
            counted, shown = meter.volume - track.volume - track.jump, total - track.total
            if -self._jitter <= shown - counted <= slack or (not track.jump and -self._jitter <= shown <= slack):
                correction = max(0.0, shown - counted) - track.jump
                self._note(time, "meter_return", f"The meter's total came back to {total:.1f} L; that is not water.")
                self._taken_back += max(0.0, -correction)
                meter.volume += min(0.0, correction)
                meter.before_restart = meter.before_jump = None
                if correction > 1e-9:
                    self._accept(time, total, correction)
                meter.total, meter.time, meter.changed_at, self._is_broken = total, time, time, True
                return True
        return False

    def _restart(self) -> None:
        meter = self._meter
        (start, first), (time, total), before = meter.doubted[0], meter.doubted[-1], meter.total or 0.0
        meter.doubted, meter.before_jump = [], None
        # A wrap must fit the water that could have passed. Over a long gap nearly any guessed one would.
        seconds = start - (meter.changed_at if meter.time - meter.changed_at < tol.SLOWEST_REFRESH_S else meter.time)
        is_judgeable = seconds < 2 * tol.SLOWEST_REFRESH_S or self._design.spec.meter_wraps_at
        usual = self._limits.usual * seconds + 2 * meter.resolution
        for modulus in self._moduli(before) if is_judgeable and math.isfinite(usual) else ():
            if first < before and 0 < first + modulus - before <= usual:
                self._note(start, "meter_wrap", f"The meter's total wrapped at {modulus:g} L.")
                self._accept(time, total, total + modulus - before)
                return
        message = f"The meter's total went from {before:.1f} to {first:.1f} L; no water was booked for that."
        self._note(start, "meter_reset", message)
        meter.before_restart = Track(before, meter.volume, 0.0)
        meter.total, meter.time, meter.changed_at, self._is_broken = first, start, start, True
        self._accept(time, total, total - first)

    def _moduli(self, total: float) -> list[float]:
        if wraps_at := self._design.spec.meter_wraps_at:
            return [wraps_at]
        units = [self._meter.resolution, *(10.0**power for power in range(-3, 4))]
        decimal = 10.0 ** math.ceil(math.log10(max(total, 1000) + 1e-6))
        return [*(unit * 2**bits for bits in (16, 32) for unit in units if unit), decimal]

    def _note(self, time: float, kind: str, message: str) -> None:
        self._notes.append(Note(time, kind, message))


def _common_step(known: float, step: float) -> float:
    """Euclid's greatest common divisor, on floats. A meter with no steps to speak of ends at a millilitre."""
    larger, smaller = max(known, step), min(known, step)
    while smaller > 1e-3 * 0.5:
        larger, smaller = smaller, abs(math.remainder(larger, smaller))
    return max(round(larger, 6), 1e-3)
