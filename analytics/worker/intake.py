"""Which messages to take: the next in its stream, once, and only if it is sound."""

import re
from collections.abc import Collection

import msgspec

from analytics.store.health import Counts
from dripcore import messages
from dripcore.messages import Cycle, Envelope, Mark, MessageError
from dripcore.readings import GOOD
from dripcore.times import BEFORE_THIS_SOFTWARE

_FUTURE_S = 7 * 86400.0
_LARGEST = 1e15
_MOST_STREAMS = 20
_MOST_POINTS = 200_000
_NAME = re.compile(r"(?!\s*\Z)[^\x00-\x1f\x7f-\x9f\\]{1,80}")


class Ledger(msgspec.Struct):
    """Committed with the readings that it counts."""

    streams: dict[str, Mark] = {}
    counts: Counts = msgspec.field(default_factory=Counts)
    newest: float = 0.0


def admit(ledger: Ledger, envelope: Envelope, site: str) -> bool:
    """Whether this is the next message of its stream; if so, the ledger moves past it."""
    if envelope.site != site:
        raise MessageError("foreign", f"it is from site {envelope.site!r}")
    if not envelope.first <= envelope.seq <= envelope.last:
        raise MessageError("malformed", "its number is not among those its queue holds")
    mark = ledger.streams.pop(envelope.stream, None) or Mark(envelope.first - 1, 0.0)
    ledger.streams[envelope.stream] = mark
    if len(ledger.streams) > _MOST_STREAMS:
        del ledger.streams[next(iter(ledger.streams))]
    if envelope.seq <= mark.seq:
        ledger.counts.repeats += 1
        return False
    if envelope.seq > max(mark.seq + 1, envelope.first):
        mark.missing = True
        return False
    ledger.counts.missed_messages += envelope.seq - mark.seq - 1
    mark.seq, mark.time, mark.missing = envelope.seq, envelope.time, False
    return True


def check(cycle: Cycle, ledger: Ledger, known_points: Collection[tuple[str, str]], now: float) -> None:
    """Raise unless every reading can be stored."""
    # If our own clock is behind this software, or readings that we have taken, it is ours that is wrong.
    latest = now + _FUTURE_S if now > max(BEFORE_THIS_SOFTWARE, ledger.newest - _FUTURE_S) else float("inf")
    if len(cycle.readings) > messages.MAX_READINGS:
        raise MessageError("oversized", f"{len(cycle.readings)} readings")
    for reading in cycle.readings:
        if not 0 < reading.time < min(latest, 7e9):
            raise MessageError(
                "future" if reading.time > 0 else "malformed", f"a reading is stamped {reading.time:.0f}"
            )
        value = reading.value
        if value is None:
            sound = reading.quality != GOOD and _NAME.fullmatch(reading.quality) is not None
        else:
            sound = reading.quality == GOOD and -_LARGEST <= value <= _LARGEST
        if not sound:
            raise MessageError("malformed", "a reading's value and quality do not agree")
        if (reading.device, reading.point) not in known_points:
            names = (reading.device, reading.point, reading.unit or "-")
            if len(known_points) >= _MOST_POINTS or not all(map(_NAME.fullmatch, names)):
                raise MessageError("malformed", "a reading's device, point or unit is no name")
