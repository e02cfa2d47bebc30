"""Where each cycle belongs in time, whatever the gateway's clock says.

Cycles come in the order they were polled, so their times should go forward. While the stamps cannot be right, cycles
are judged as if they followed on from the last good one. When that can be bettered, hindsight moves them, and their
results are worked out again. No clock, the worker's included, can have a reading refused.
"""

from typing import Literal, NamedTuple, Protocol

import msgspec

from dripcore.times import ABSURD_LEAP_S, BEFORE_THIS_SOFTWARE

TOLERANCE_S = 120.0  # the engine copes with this much disorder
FAR_S = 7 * 86400.0
_LONGEST_DOUBT_S = 30 * 86400.0  # after this, a stretch stays where it was put
_SAME_DAY_S = 86400.0
_MOST_LEAPS = 8
_LIVE_FOR_S, _LIVE_WITHIN_S = 20.0, 3.0

Doubt = Literal["unset", "behind", "ahead"]


class Stamps(NamedTuple):
    """A cycle's earliest and latest stamp, and what its gateway says of them."""

    bus: str
    first: float
    last: float
    unset: bool = False
    run: str = ""


class Hindsight(Protocol):
    def mark(self) -> int:
        """Remember the present, so that what follows it can be moved."""

    def move(self, mark: int, seconds: float) -> None: ...


class Stretch(msgspec.Struct):
    """All that has come since a jump in the stamps."""

    mark: int | None
    since: float  # the time before the jump
    start: float  # and the first after it
    doubt: Doubt | None = None  # None: a leap forward that was believed, as after an outage
    shift: float = 0.0
    run: str = ""
    passed_worker: bool = False  # a leap went past the worker's clock

    def can_move(self, seconds: float) -> bool:
        return self.mark is not None and self.start + seconds >= self.since - TOLERANCE_S


class Witness:
    """The worker's clock, which counts only while cycles are seen to arrive as fast as they are stamped."""

    def __init__(self) -> None:
        self.lag: float | None = None  # how far it is ahead of the stamps
        self._anchor: tuple[float, float] | None = None

    def see(self, stamp: float, now: float, is_latest: bool) -> None:
        lag = now - stamp
        if self.lag is not None and abs(lag - self.lag) > TOLERANCE_S:
            self.lag = None
        if not is_latest or self._anchor is None or abs(lag - self._anchor[1]) > _LIVE_WITHIN_S:
            self._anchor = (stamp, lag) if is_latest else None
        elif stamp - self._anchor[0] >= _LIVE_FOR_S:
            self.lag = lag


def _worker_sides_with(stamps: Stamps, shift: float, now: float) -> bool:
    return stamps.last >= BEFORE_THIS_SOFTWARE and abs(now - stamps.last) < min(shift / 2, _SAME_DAY_S)


class Timeline(msgspec.Struct):
    reached: float = 0.0
    buses: dict[str, float] = {}  # how far each has got
    steps: tuple[float, float] = (5.0, 5.0)  # the last two advances
    doubted: Stretch | None = None
    leaps: list[Stretch] = []

    @property
    def shift(self) -> float:
        return self.doubted.shift if self.doubted else 0.0

    def stretches(self) -> list[Stretch]:
        return [*self.leaps, *([self.doubted] if self.doubted else [])]

    def goes_back(self, stamps: Stamps, by_at_least: float = TOLERANCE_S) -> bool:
        return stamps.last + self.shift <= self.buses.get(stamps.bus, self.buses.get("", 0.0)) - by_at_least

    def place(self, stamps: Stamps, now: float, lag: float | None, past: Hindsight) -> float:
        """Seconds to add to this cycle's stamps."""
        if self.doubted and self._ends_doubt(self.doubted, stamps, now):
            self._settle(self.doubted, stamps, now, past)
        if not self.doubted:
            self._examine(stamps, now, past)
        if self.doubted:
            self._reconsider(self.doubted, stamps, now, lag, past)
        self._advance(stamps)
        return self.shift

    def _following_on(self, stamps: Stamps) -> float:
        """The shift that puts this cycle one step after the last."""
        return self.reached + min(self.steps) - stamps.first

    def _is_too_far_ahead(self, stamp: float, since: float, now: float) -> bool:
        """Absurdly, or by the word of both the earlier stamps and a worker's clock that agrees with those."""
        is_contradicted = now > since - FAR_S and stamp > max(now, since) + FAR_S
        return since >= BEFORE_THIS_SOFTWARE and (stamp > since + ABSURD_LEAP_S or is_contradicted)

    def _ends_doubt(self, doubted: Stretch, stamps: Stamps, now: float) -> bool:
        if self.goes_back(stamps) or stamps.unset != (doubted.doubt == "unset"):
            return True
        has_caught_up = doubted.doubt == "behind" and stamps.last >= self.reached - doubted.shift / 10
        return has_caught_up or self._is_too_far_ahead(stamps.last + doubted.shift, self.reached, now)

    def _settle(self, doubted: Stretch, stamps: Stamps, now: float, past: Hindsight) -> None:
        """If the clock was put right while the gateway ran, the stretch ended just before this cycle."""
        seconds = -self._following_on(stamps)
        is_right_now = not stamps.unset and not self._is_too_far_ahead(stamps.last, doubted.since, now)
        ran_on = stamps.run == doubted.run and doubted.doubt != "behind"
        is_off = abs(seconds) > TOLERANCE_S + 3 * min(self.steps)
        if is_right_now and ran_on and is_off and doubted.can_move(seconds):
            self._move(doubted, seconds, past)
        self.doubted = None

    def _examine(self, stamps: Stamps, now: float, past: Hindsight) -> None:
        shift = self._following_on(stamps)
        if self._is_too_far_ahead(stamps.last, self.reached, now):
            self._doubt("unset" if stamps.unset else "ahead", stamps, shift, past)
        elif stamps.unset:
            if not self.reached and stamps.first < BEFORE_THIS_SOFTWARE:
                shift = max(now, BEFORE_THIS_SOFTWARE) - stamps.last
            self._doubt("unset", stamps, shift if shift > TOLERANCE_S else 0.0, past)
        elif self.goes_back(stamps):
            if leap := self._leap_undone_by(-shift, _worker_sides_with(stamps, shift, now), surely=True):
                self._move(leap, -shift, past)
            else:
                self._doubt("behind", stamps, shift, past)
        elif -shift > TOLERANCE_S + 3 * min(self.steps):
            self._note_leap(stamps, now, past)

    def _doubt(self, doubt: Doubt, stamps: Stamps, shift: float, past: Hindsight) -> None:
        self.doubted = Stretch(past.mark(), self.reached, stamps.first + shift, doubt, shift, stamps.run)

    def _note_leap(self, stamps: Stamps, now: float, past: Hindsight) -> None:
        """A few are remembered, in case the clock comes back: the longest, and those past the worker's clock."""
        is_ahead = self.reached - TOLERANCE_S < now < stamps.last - TOLERANCE_S
        leap = Stretch(None, self.reached, stamps.first, passed_worker=is_ahead)
        self.leaps.append(leap)
        if len(self.leaps) > _MOST_LEAPS:
            self.leaps.remove(min(self.leaps, key=lambda each: (each.passed_worker, each.start - each.since)))
        if self.leaps[-1] is leap:
            leap.mark = past.mark()

    def _leap_undone_by(self, seconds: float, worker_agrees: bool, surely: bool) -> Stretch | None:
        """The last leap that a jump back fits. To be sure, it fits exactly, or the worker's clock was against it."""
        slack = TOLERANCE_S + 3 * min(self.steps)

        def is_sure(leap: Stretch) -> bool:
            return (leap.passed_worker and worker_agrees) or leap.start + seconds <= leap.since + slack

        fitting = [leap for leap in self.leaps if leap.can_move(seconds) and (not surely or is_sure(leap))]
        return fitting[-1] if fitting else None

    def _reconsider(self, doubted: Stretch, stamps: Stamps, now: float, lag: float | None, past: Hindsight) -> None:
        """The worker's clock may come to side with the stamps, or know better than an unset one."""
        if doubted.doubt == "unset":
            if lag is not None and TOLERANCE_S < lag - doubted.shift < ABSURD_LEAP_S:
                self._move(doubted, lag - doubted.shift, past)
        elif doubted.doubt == "ahead":
            if stamps.last < min(now + FAR_S, doubted.since + ABSURD_LEAP_S):
                self._move(doubted, -doubted.shift, past)
                self.leaps.append(Stretch(doubted.mark, doubted.since, doubted.start))
                self.doubted = None
        elif _worker_sides_with(stamps, doubted.shift, now):
            # It may be the same clock, so it must first hold to its word for as long as it went back.
            wait = 0.0 if doubted.shift > ABSURD_LEAP_S else min(doubted.shift, FAR_S)
            if stamps.last + doubted.shift - doubted.start >= wait:
                self._move(self._leap_undone_by(-doubted.shift, True, surely=False) or doubted, -doubted.shift, past)
                self.doubted = None

    def _move(self, stretch: Stretch, seconds: float, past: Hindsight) -> None:
        if stretch.mark is not None:
            past.move(stretch.mark, seconds)
            # Later marks remember a past that no longer is.
            self.leaps = [leap for leap in self.leaps if (leap.mark or 0) < stretch.mark]
        stretch.start, stretch.shift = stretch.start + seconds, stretch.shift + seconds
        self.reached += seconds
        self.buses = {bus: time + seconds for bus, time in self.buses.items()}

    def _advance(self, stamps: Stamps) -> None:
        time = stamps.last + self.shift
        if time > self.reached:
            step = stamps.first + self.shift - self.reached
            self.steps = (self.steps[1], step) if self.reached and step > 0 else self.steps
            self.reached = time
        self.buses[stamps.bus] = max(time, self.buses.get(stamps.bus, 0.0))
        self.leaps = [leap for leap in self.leaps if abs(self.reached - leap.start) < FAR_S]
        if self.doubted and self.reached - self.doubted.start > _LONGEST_DOUBT_S:
            self.doubted.mark = None
