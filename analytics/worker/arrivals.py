"""Each message that comes: taken once, placed in time, stored, and fed to the engine."""

import logging
import math
from collections import Counter, defaultdict, deque
from collections.abc import Iterable
from typing import TYPE_CHECKING, Literal

from msgspec.structs import replace

from analytics.results import Alert
from analytics.store import packing, retention, tables
from analytics.store.points import Key, Numbering
from analytics.store.readings import Packed, microseconds
from analytics.worker import intake, savepoints
from analytics.worker.devices import DeviceWatch
from analytics.worker.timeline import TOLERANCE_S, Stamps, Witness
from dripcore import messages
from dripcore.messages import Cycle, Envelope, MessageError
from dripcore.readings import Reading, point_key

if TYPE_CHECKING:
    from analytics.worker.processor import Processor

log = logging.getLogger(__name__)

_MOST_SET_ASIDE, _SET_ASIDE_BYTES = 1000, 65536
_MOST_NAMED = 50
_BEHIND = 50  # messages
_RECALLED_READINGS, _RECALLED_REPORTS = 100_000, 200

# How much is done with a message. One that makes the worker fail is tried again with less.
Care = Literal["judge", "store", "set aside"]


class Arrivals:
    def __init__(self, processor: "Processor") -> None:
        self._processor, self._site, self._db = processor, processor.site, processor.db
        self._ledger, self._recorder = processor.ledger, processor.recorder
        self.reload_names()
        self.witness, self.devices = Witness(), DeviceWatch(self._site)
        self.care: Care = "judge"
        self.is_behind = False
        self.can_wait = False  # whether the gateway will wait for a receipt without sending again
        self.heard = 0
        self.stamps_ahead_s = 0.0  # of the worker's clock, as last placed
        self._reported: dict[Key, deque[int]] | None = None
        before = self._recorder.log.latest_stamp()
        self._stamped: dict[str, float] = defaultdict(lambda: before)  # the latest that may be stored, of each bus
        self._troubles: Counter[str] = Counter()
        self._totals = {
            point_key(each.meter)
            for each in self._site.subjects().values()
            if each.meter and self._site.point(each.meter).meter_kind == "total"
        }

    def reload_names(self) -> None:
        self._numbering = Numbering(self._db, self._site)
        aliases = tables.get_or_none(self._db, "aliases", dict[str, str]) or {}
        self._aliases = {old: new for old, new in aliases.items() if old not in self._site.devices}
        self._reported = None

    def strangers_are_judged(self) -> None:
        """The stored readings have been gone over again, so those of devices that are known by now have counted."""
        standing = self._recorder.standing("unknown_device")
        left = [name for name in _devices_in(standing) if name not in self._site.devices and name not in self._aliases]
        self.devices.forget_strangers()
        if left:
            self._recorder.tell("unknown_device", {"devices": left})
        else:
            self._recorder.clear(standing)

    def take(self, batch: Iterable[tuple[str, bytes]], now: float) -> None:
        missed, self.can_wait = self._ledger.counts.missed_messages, True
        for topic, payload in batch:
            try:
                self._take(payload, now)
            except MessageError as error:
                self._set_aside(topic, payload, error, now)
        if missed := self._ledger.counts.missed_messages - missed:
            self._troubles["missed"] += missed
        for reason, count in self._troubles.items():
            self._recorder.tell_more(reason, "count", count)
        self._troubles.clear()
        if strangers := self.devices.new_strangers():
            named = {*strangers, *_devices_in(self._recorder.standing("unknown_device"))}
            self._recorder.tell("unknown_device", {"devices": sorted(named)[:_MOST_NAMED]})

    def _take(self, payload: bytes, now: float) -> None:
        envelope = messages.decode(payload, Envelope)
        # The ledger moves first, so that a bad message of a sound stream does not hold up those behind it.
        if not intake.admit(self._ledger, envelope, self._site.name, self._recorder.log.latest_stamp):
            self.can_wait = False
            return
        self.is_behind = envelope.last - envelope.seq > _BEHIND or (self.is_behind and envelope.last > envelope.seq)
        if self.care == "set aside":
            self._troubles["unreadable"] += 1
            raise MessageError("failed", "the worker fails on it")
        cycle = messages.decode(payload, Cycle)
        intake.check(cycle, self._numbering.known, now)
        self.can_wait = self.can_wait and bool(cycle.run)
        self.heard += 1
        if cycle.lost is not None:
            self._troubles["queue_damage"] += max(0, cycle.lost)
        if self._aliases:
            cycle.readings = [replace(r, device=self._aliases.get(r.device, r.device)) for r in cycle.readings]
        if cycle.readings:
            self._take_readings(cycle, envelope, now)

    def _take_readings(self, cycle: Cycle, envelope: Envelope, now: float) -> None:
        ledger, times = self._ledger, [reading.time for reading in cycle.readings]
        stamps = Stamps(cycle.bus, min(times), max(times), cycle.clock == "unset", cycle.run)
        stamp = cycle.time if cycle.own_times else stamps.last
        is_untried = envelope.stream in ledger.untried
        # By the gateway's own stamps, since hindsight may have placed the first copy elsewhere.
        stamped = self._stamped[cycle.bus]
        is_repeat = (is_untried or stamp <= stamped) and self._is_stored(stamp, cycle, is_untried)
        self._stamped[cycle.bus] = max(stamp, stamped)
        readings = [] if is_repeat else self._unreported(cycle.readings) if cycle.own_times else cycle.readings
        ledger.counts.repeated_readings += len(cycle.readings) - len(readings)
        if not readings:
            ledger.untried.update({envelope.stream: True} if is_untried else {})
            return
        packed = Packed.of(stamp, self._numbering.of(readings, cycle.scaling), readings)
        packed.own_times = cycle.own_times
        is_past = ledger.timeline.goes_back(stamps, by_at_least=0.0)
        may_be_late = is_untried and is_past and not (cycle.own_times or stamps.unset)
        packed.late = may_be_late and self._is_late(readings, envelope)
        if packed.late:
            self._troubles["late"] += len(readings)
        else:
            ledger.untried.pop(envelope.stream, None)
            packed.shift = 0.0 if cycle.own_times else self._place(stamps, envelope, now)
            self._judge(
                [replace(r, time=round(r.time + packed.shift, 6)) for r in readings] if packed.shift else readings
            )
        self._recorder.cycles.append(packed)
        ledger.counts.readings += len(readings)

    def _place(self, stamps: Stamps, envelope: Envelope, now: float) -> float:
        self.witness.see(stamps.last, now, envelope.seq == envelope.last)
        shift = self._ledger.timeline.place(stamps, now, self.witness.lag, savepoints.Past(self._processor))
        self.stamps_ahead_s = stamps.last + shift - now
        return shift

    def _judge(self, readings: list[Reading]) -> None:
        self.devices.see(readings)
        if self.care == "judge":
            self._processor.feed(readings)
        else:
            self._troubles["skipped"] += len(readings)
            self._processor.checkpoint_next()  # or the next start would feed them

    def _is_stored(self, stamp: float, cycle: Cycle, is_untried: bool) -> bool:
        if any(held.stamp == stamp for held in self._recorder.cycles):
            self._recorder.flush()
        may_be_old = is_untried and cycle.clock != "unset"
        while may_be_old and stamp - TOLERANCE_S <= (packing.newest_unpacked(self._db) or -math.inf):
            packing.pack_some(self._db)
            self._processor.pulse()
        if self._recorder.log.holds(stamp, cycle.readings):
            return True
        return may_be_old and retention.was_rolled_up(self._db, cycle.readings[0])

    def _unreported(self, readings: list[Reading]) -> list[Reading]:
        """A sensor's report may come again, in another cycle, after its gateway has crashed."""
        if self._reported is None:
            self._reported = {}
            for cycle, stored in self._recorder.log.recent(_RECALLED_READINGS):
                self._unreported(stored if cycle.own_times else [])
        fresh = []
        for reading in readings:
            seen = self._reported.setdefault((reading.device, reading.point), deque(maxlen=_RECALLED_REPORTS))
            if microseconds(reading.time) not in seen:
                seen.append(microseconds(reading.time))
                fresh.append(reading)
        return fresh

    def _is_late(self, readings: list[Reading], envelope: Envelope) -> bool:
        """A new stream starts in the past: is it an old queue, or a wrong clock? Meters tell, since they only rise."""
        latest = self._processor.showing.latest
        if not latest:
            for cycle, stored in self._recorder.log.recent(_RECALLED_READINGS):
                self._processor.showing.see([] if cycle.late else stored)
        pairs = ((r, latest.get((r.device, r.point))) for r in readings if (r.device, r.point) in self._totals)
        rises = [r.value - last for r, last in pairs if r.value is not None and last is not None]
        if any(rises):
            return max(rises) <= 0
        return self._ledger.untried[envelope.stream] or envelope.seq < envelope.last

    def _set_aside(self, topic: str, payload: bytes, error: MessageError, now: float) -> None:
        counts = self._ledger.counts.set_aside
        counts[error.reason] = count = counts.get(error.reason, 0) + 1
        if count & (count - 1) == 0:  # the 1st, 2nd, 4th, 8th...
            log.warning("Set aside a message on %r (%d of its kind so far): %r", topic, count, str(error))
        row = (now, topic, str(error), payload[:_SET_ASIDE_BYTES])
        newest = self._db.execute("INSERT INTO set_aside VALUES (NULL, ?, ?, ?, ?)", row).lastrowid or 0
        self._db.execute("DELETE FROM set_aside WHERE id <= ?", (newest - _MOST_SET_ASIDE,))


def _devices_in(alert: Alert | None) -> list[str]:
    named = alert.evidence.get("devices") if alert else None
    return named if isinstance(named, list) else []
