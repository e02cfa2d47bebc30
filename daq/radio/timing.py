"""When a sensor's report was made, whether it was heard before, and whether it is one too many."""

from collections import OrderedDict
from collections.abc import Hashable
from datetime import tzinfo
from typing import NamedTuple

from daq.radio.payloads import ABSENT, find, stamp

_USUAL_TIMES = ("received_at", "time", "Time", "last_seen", "timestamp", "ts")
_USUAL_COUNTERS = ("uplink_message.f_cnt", "fCnt")
_CLOCKS_DIFFER_S = 300.0  # by more than this, one of two clocks is wrong
_SAME_LAG_S = 5.0
_IN_ANOTHER_ZONE_AFTER, _SLOW_AFTER = 2, 5  # reports; what comes through a server is often late by chance
_REMEMBERED = 500  # reports of each sensor: a week of them, at one in 20 minutes


def _first(document: object, named: str | None, usual: tuple[str, ...]) -> object:
    found = (find(document, path) for path in (usual if named is None else (named,)) if path)
    return next((value for value in found if value is not ABSENT), ABSENT)


def frame_counter(document: object, named: str | None) -> float | None:
    counter = _first(document, named, _USUAL_COUNTERS)
    if counter is ABSENT and named and "." in named and find(document, named.rpartition(".")[0]) is not ABSENT:
        return 0.0  # The Things Stack leaves out a field that is 0
    return counter if isinstance(counter, float) else None


class Timed(NamedTuple):
    time: float
    claimed: float | None  # what the payload said, right or wrong
    is_own: bool = False
    fault: str | None = None


class SensorClock:
    """The payload's time is used unless it is seen to be wrong; then, as with none, the time of arrival is."""

    def __init__(self, field: str | None, zone: tzinfo) -> None:
        self._field, self._zone = field, zone
        self._lag, self._counted, self._running = 0.0, 0.0, 0

    def time_of(self, document: object, now: float, now_is_set: bool) -> Timed:
        value = _first(document, self._field, _USUAL_TIMES)
        claim = None if value is ABSENT else stamp(value, self._zone, now)
        if claim is None:
            return Timed(now, None, fault="wrong_time" if value is not ABSENT and self._field else None)
        is_ahead = now_is_set and claim.time - now > _CLOCKS_DIFFER_S
        enough = _SLOW_AFTER if claim.has_zone else _IN_ANOTHER_ZONE_AFTER
        is_behind = now_is_set and self._equally_behind(claim.time, now) >= enough
        if is_ahead or (is_behind and not claim.has_zone):
            return Timed(now, claim.time, fault="wrong_time")
        return Timed(claim.time, claim.time, is_own=True, fault="slow_clock" if is_behind else None)

    def _equally_behind(self, claimed: float, now: float) -> int:
        """How many reports running. Late ones are late by any amount; a wrong clock's always by the same."""
        if abs(now - claimed - self._lag) > _SAME_LAG_S:
            self._lag, self._counted, self._running = now - claimed, claimed, 1
        elif claimed - self._counted > _SAME_LAG_S:
            self._counted, self._running = claimed, self._running + 1
        return self._running if self._lag > _CLOCKS_DIFFER_S else 0


class Memory:
    """The latest reports, each under whatever marks it."""

    def __init__(self) -> None:
        self._times: OrderedDict[int, float] = OrderedDict()

    def holds(self, mark: Hashable, time: float, within_s: float) -> bool:
        known = self._times.get(hash(mark))
        return known is not None and abs(time - known) <= within_s

    def add(self, mark: Hashable, time: float) -> None:
        self._times[hash(mark)] = time
        self._times.move_to_end(hash(mark))
        if len(self._times) > 2 * _REMEMBERED:
            self._times.popitem(last=False)


class Allowance:
    """A token bucket."""

    def __init__(self, burst: int, each_second: float) -> None:
        self._burst, self._rate = burst, each_second
        self._left, self._time = float(burst), 0.0

    def take(self, time: float) -> bool:
        self._left, self._time = min(self._burst, self._left + abs(time - self._time) * self._rate), time
        if self._left < 1:
            return False
        self._left -= 1
        return True
