"""Time stamps that follow the monotonic clock, and notice when the wall clock is set."""

import time
from collections.abc import Callable

from msgspec.structs import replace

from dripcore.messages import Cycle
from dripcore.readings import Reading
from dripcore.times import ABSURD_LEAP_S, BEFORE_THIS_SOFTWARE

_STEP_S = 2.0


class Clock:
    """`newest` is the last stamp of an earlier run: a wall clock behind it has not been set yet."""

    def __init__(self, newest: float = 0.0, wall: Callable[[], float] = time.time) -> None:
        self._wall = wall
        self._offset = wall() - time.monotonic()
        self.last_step = self._stepped_at = 0.0
        # If the last stamp is absurdly far ahead, it is the one that was wrong.
        self.is_unset = wall() < BEFORE_THIS_SOFTWARE or 60 < newest - wall() < ABSURD_LEAP_S

    def now(self) -> float:
        return round(time.monotonic() + self._offset, 6)

    def follow_step(self) -> float:
        """If the wall clock has jumped, go with it. Returns the jump, or 0."""
        # The least of three, in case this thread was paused between the two clocks.
        step = min((self._wall() - time.monotonic() - self._offset for _ in range(3)), key=abs)
        if abs(step) < _STEP_S:
            return 0.0
        self._offset += step
        self.is_unset, self.last_step, self._stepped_at = False, step, self.now()
        return step

    @property
    def has_leapt_absurdly(self) -> bool:
        """Whether its last step left a time that could be right for one that cannot."""
        before = self._stepped_at - self.last_step
        return before >= BEFORE_THIS_SOFTWARE and (self.last_step > ABSURD_LEAP_S or self.now() < BEFORE_THIS_SOFTWARE)

    def reconcile(self, readings: list[Reading]) -> list[Reading]:
        """A cycle that was under way when the clock jumped has stamps from before the jump."""
        step, now = self.last_step, self.now()
        if not step or now - self._stepped_at > 600:
            return readings
        return [
            _moved(r, step) if abs(r.time + step - now) < abs(r.time - now) and r.time + step <= now else r
            for r in readings
        ]


def _moved(reading: Reading, step: float) -> Reading:
    return replace(reading, time=round(reading.time + step, 6))


def shifted(cycle: Cycle, step: float) -> Cycle:
    readings = cycle.readings if cycle.own_times else [_moved(reading, step) for reading in cycle.readings]
    return replace(cycle, time=round(cycle.time + step, 6), readings=readings, clock="corrected")
