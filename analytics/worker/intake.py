"""Which messages to take: the next in its stream, once, and only if it is sound."""

import re
from collections.abc import Callable, Collection

import msgspec

from analytics.store.health import Counts
from analytics.worker.timeline import FAR_S, Timeline
from dripcore import messages
from dripcore.messages import Cycle, Envelope, Mark, MessageError
from dripcore.readings import GOOD

_LARGEST = 1e15
_LATEST = 7e9  # InfluxDB's times end not long after
_MOST_STREAMS = 20
_MOST_POINTS = 200_000
_NAME = re.compile(r"(?!\s*\Z)[^\x00-\x1f\x7f-\x9f\\]{1,80}")


class Ledger(msgspec.Struct):
    """Committed with the readings that it counts."""

    streams: dict[str, Mark] = {}
    counts: Counts = msgspec.field(default_factory=Counts)
    timeline: Timeline = msgspec.field(default_factory=Timeline)
    untried: dict[str, bool] = {}  # streams that have brought nothing new yet; True once one has brought a repeat
    forked: list[str] = []  # streams whose numbers are being used a second time
    rewrites: int = 0  # how often past results have been worked out again


def admit(ledger: Ledger, envelope: Envelope, site: str, latest_stamp: Callable[[], float]) -> bool:
    """Whether this is the next message of its stream; if so, the ledger moves past it."""
    if envelope.site != site:
        raise MessageError("foreign", f"it is from site {envelope.site!r}")
    if not envelope.first <= envelope.seq <= envelope.last:
        raise MessageError("malformed", "its number is not among those its queue holds")
    if envelope.stream == messages.PROBE_STREAM:
        ledger.streams[envelope.stream] = Mark(envelope.seq, envelope.time)
        return False
    if envelope.stream not in ledger.streams:
        ledger.untried[envelope.stream] = False
        ledger.counts.missed_messages += _missed_before(ledger, envelope, latest_stamp)
    mark = ledger.streams.pop(envelope.stream, None) or Mark(envelope.first - 1, 0.0)
    ledger.streams[envelope.stream] = mark
    if len(ledger.streams) > _MOST_STREAMS:
        oldest = next(iter(ledger.streams))
        del ledger.streams[oldest]
        ledger.untried.pop(oldest, None)
    if _has_forked(ledger, envelope, mark):
        return False
    if envelope.seq <= mark.seq:
        ledger.counts.repeats += 1
        return False
    if envelope.seq > max(mark.seq + 1, envelope.first):
        mark.missing = True
        return False
    ledger.counts.missed_messages += envelope.seq - mark.seq - 1
    mark.seq, mark.time, mark.missing = envelope.seq, envelope.time, False
    return True


def _missed_before(ledger: Ledger, envelope: Envelope, latest_stamp: Callable[[], float]) -> int:
    """A new stream that does not start at 1 was received by a history that is gone, unless we have it otherwise.

    A restored gateway's carries on its old numbers, and a ledger that was lost leaves readings but no streams.
    """
    marks = [mark for stream, mark in ledger.streams.items() if stream != messages.PROBE_STREAM]
    if not marks:
        return 0 if ledger.timeline.reached else max(0, envelope.first - 1)
    if max(mark.seq for mark in marks) < envelope.first - 1:
        return envelope.first - 1
    # With both restored, the numbers can hide a loss. Then the last cycle that was deleted is later than all here.
    deleted = envelope.previous if envelope.seq == envelope.first > 1 else None
    return int(deleted is not None and deleted > max(mark.time for mark in marks) and deleted > latest_stamp())


def _has_forked(ledger: Ledger, envelope: Envelope, mark: Mark) -> bool:
    """A restored gateway numbers new cycles as it did the old. Our mark must then stand until it has seen that.

    Were the next one taken, the receipt would match its queue, and it would delete all that we took for repeats.
    """
    if not (mark.time and envelope.first <= mark.seq < envelope.last):
        return False
    if envelope.seq == mark.seq + 1 and envelope.previous is not None:
        return envelope.previous != mark.time
    if envelope.seq == mark.seq:  # the first release's gateway sends no `previous`
        others = [stream for stream in ledger.forked if stream != envelope.stream and stream in ledger.streams]
        ledger.forked = [*others, envelope.stream] if envelope.time != mark.time else others
    return envelope.stream in ledger.forked


def check(cycle: Cycle, known_points: Collection[tuple[str, str]], now: float) -> None:
    """Raise unless every reading can be stored. A cycle that is far off as a whole is the time line's business."""
    if len(cycle.readings) > messages.MAX_READINGS:
        raise MessageError("oversized", f"{len(cycle.readings)} readings")
    if not _NAME.fullmatch(cycle.bus):
        raise MessageError("malformed", "its bus is no name")
    latest = min(_LATEST, max(now, min((reading.time for reading in cycle.readings), default=0.0)) + FAR_S)
    for reading in cycle.readings:
        if not 0 < reading.time < latest:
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
