"""The engine joined to the history. Readings, engine state and outgoing messages commit together or not at all.

Writing the whole engine state at each commit would wear out an SD card. So each commit adds its readings to a
journal, and the state is written when an alert or an irrigation changes, or every few minutes. Start-up feeds
the journal to the last state.
"""

import logging
import sqlite3
import time
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import msgspec

from analytics.engine import Engine
from analytics.results import Alert, LateralStatus, Measurement, Output, WaterUse
from analytics.store import statuses, tables
from analytics.worker import commands, intake
from analytics.worker.intake import Ledger
from analytics.worker.recorder import Recorder
from dripcore import database, messages
from dripcore.messages import Cycle, Envelope, MessageError
from dripcore.readings import Reading
from dripcore.site import Site

log = logging.getLogger(__name__)

_CHECKPOINT_S, _CHECKPOINT_READINGS = 300.0, 200_000
_MOST_SET_ASIDE, _SET_ASIDE_BYTES = 1000, 65536
_BEHIND = 50  # messages


class Processor:
    """Its owner must hold the worker's lock. After any failure to commit, make a new one."""

    def __init__(self, site: Site, db: sqlite3.Connection, announce: bool = True) -> None:
        self.site, self.db = site, db
        self.recorder = Recorder(site, db, announce)
        self.ledger = tables.get_json(db, "ledger", Ledger) or Ledger()
        self.engine = Engine(site, tables.get_state(db, "engine"))
        self.statuses: dict[str, LateralStatus] = {}
        self.changed: set[str] = set()  # laterals whose status has yet to be published
        self.is_behind = False
        self._touched = set(site.laterals)
        self._zones = site.laterals_by_zone()
        self._latest: dict[tuple[str, str], Reading] = {}
        self._instruments = {
            name: [(field, tuple(point.rsplit(".", 1))) for field, point in _status_points(line.instruments)]
            for name, line in site.laterals.items()
        }
        self._journalled, self._checkpointed_at, self._must_checkpoint = 0, time.monotonic(), True
        with self.commit():
            for (blob,) in db.execute("SELECT readings FROM journal ORDER BY id").fetchall():
                self._feed(msgspec.msgpack.decode(zlib.decompress(blob), type=list[Reading]))
            # These were recorded the first time. Anything else would have ended the journal, so it is new.
            self.record(output for output in self.engine.take() if not isinstance(output, Measurement | WaterUse))

    @contextmanager
    def commit(self, checkpoint: bool = False) -> Iterator[None]:
        with database.transaction(self.db):
            yield
            self.record(self.engine.take())
            self.recorder.flush()
            overdue = self._journalled and time.monotonic() - self._checkpointed_at > _CHECKPOINT_S
            if checkpoint or self._must_checkpoint or overdue or self._journalled > _CHECKPOINT_READINGS:
                tables.put_state(self.db, "engine", self.engine.snapshot())
                self.db.execute("DELETE FROM journal")
                self._journalled, self._checkpointed_at, self._must_checkpoint = 0, time.monotonic(), False
            if self._touched:
                self.statuses.update((name, self._status(name)) for name in self._touched)
                statuses.save(self.db, self.statuses)
                self.changed |= self._touched
                self._touched = set()

    def record(self, outputs: Iterable[Output]) -> None:
        listed = list(outputs)
        for output in listed:
            if not isinstance(output, Measurement | WaterUse):
                self._must_checkpoint = True
            if isinstance(output, Alert):
                self.touch(self._zones.get(output.zone or "", ()))
        self.recorder.add(listed)

    def touch(self, laterals: Iterable[str]) -> None:
        self._touched.update(laterals)

    def _status(self, lateral: str) -> LateralStatus:
        """A lateral's instruments may be on several buses, so each value comes from its own last reading."""
        status = self.engine.status(lateral)
        for field, point in self._instruments[lateral]:
            if reading := self._latest.get(point):  # type: ignore[arg-type]
                setattr(status, field, reading.value)
        return status

    def _feed(self, readings: list[Reading]) -> None:
        self._latest.update(((reading.device, reading.point), reading) for reading in readings)
        self.touch(self.engine.feed_readings(readings))

    def take_messages(self, batch: Iterable[tuple[str, bytes]], now: float) -> None:
        with self.commit():
            for topic, payload in batch:
                try:
                    self._take(payload, now)
                except MessageError as error:
                    self._set_aside(topic, payload, error, now)
            tables.put_json(self.db, "ledger", self.ledger)

    def _take(self, payload: bytes, now: float) -> None:
        envelope = messages.decode(payload, Envelope)
        # The ledger moves first, so that a bad message of a sound stream does not hold up those behind it.
        if not intake.admit(self.ledger, envelope, self.site.name):
            return
        self.is_behind = envelope.last - envelope.seq > _BEHIND or (self.is_behind and envelope.last > envelope.seq)
        cycle = messages.decode(payload, Cycle)
        intake.check(cycle, self.ledger, self.recorder.readings.ids, now)
        readings = cycle.readings
        self.recorder.add_readings(readings)
        self.db.execute("INSERT INTO journal VALUES (NULL, ?)", (zlib.compress(msgspec.msgpack.encode(readings), 1),))
        self._journalled += len(readings)
        self.ledger.counts.readings += len(readings)
        self.ledger.newest = readings[-1].time if readings else self.ledger.newest
        self._feed(readings)

    def _set_aside(self, topic: str, payload: bytes, error: MessageError, now: float) -> None:
        counts = self.ledger.counts.set_aside
        counts[error.reason] = count = counts.get(error.reason, 0) + 1
        if count & (count - 1) == 0:  # the 1st, 2nd, 4th, 8th...
            log.warning("Set aside a message on %r (%d of its kind so far): %r", topic, count, str(error))
        row = (now, topic, str(error), payload[:_SET_ASIDE_BYTES])
        newest = self.db.execute("INSERT INTO set_aside VALUES (NULL, ?, ?, ?, ?)", row).lastrowid or 0
        self.db.execute("DELETE FROM set_aside WHERE id <= ?", (newest - _MOST_SET_ASIDE,))

    def run_commands(self) -> None:
        if waiting := self.db.execute("SELECT id, body FROM commands ORDER BY id").fetchall():
            with self.commit(checkpoint=True):
                for number, body in waiting:
                    self._run(msgspec.json.decode(body, type=commands.Command))
                    self.db.execute("DELETE FROM commands WHERE id = ?", (number,))

    def _run(self, command: commands.Command) -> None:
        if isinstance(command, commands.Acknowledge | commands.Snooze):
            if (alert := tables.get_alert(self.db, command.alert)) and not alert.cleared_at:
                if isinstance(command, commands.Snooze):
                    alert.snoozed_until = command.until
                else:
                    alert.acknowledged_at = alert.acknowledged_at or command.time
                self.record([alert])
            return
        lateral = command.upkeep.subject if isinstance(command, commands.LogUpkeep) else command.lateral
        if lateral not in self.site.laterals:
            log.warning("Lateral %r is not in the worker's site file; reload it, and ask again", lateral)
            return
        self.touch([lateral])
        match command:
            case commands.Relearn():
                self.engine.relearn(lateral, command.time)
            case commands.SetBaseline():
                self.engine.set_baseline(lateral, command.time, command.head, command.tail, command.flow)
            case commands.LogUpkeep():
                tables.put_result(self.db, command.upkeep)
                self.engine.note_upkeep(lateral, command.upkeep.kind, command.upkeep.time)


def _status_points(instruments: dict[str, str]) -> Iterator[tuple[str, str]]:
    fields = {"head": "head_m", "tail": "tail_m", "meter": "meter_l"}
    return ((fields[role], point) for role, point in instruments.items())
