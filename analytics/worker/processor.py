"""The engine joined to the history. Readings, engine state and outgoing messages commit together or not at all.

Writing the whole engine state at each commit would wear out an SD card. So it is written when an alert changes or,
on a small site, an irrigation ends; or else every few minutes. Start-up feeds it the readings that were stored since.
"""

import logging
import sqlite3
import time
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress

import msgspec

from analytics.engine import Engine, LaterFormatError
from analytics.outlets import influx_queue
from analytics.results import Alert, Measurement, Output, WaterUse
from analytics.store import keepsake, packing, statuses, tables
from analytics.store.slate import Slate
from analytics.store.subjects import AnyStatus, watched
from analytics.worker import orders, rework, savepoints
from analytics.worker.arrivals import Arrivals
from analytics.worker.intake import Ledger
from analytics.worker.recorder import Recorder
from analytics.worker.showing import Showing
from dripcore import database
from dripcore.messages import Mark
from dripcore.readings import Reading
from dripcore.site import Site

log = logging.getLogger(__name__)

_CHECKPOINT_S, _CHECKPOINT_READINGS, _CHECKPOINT_READINGS_EACH = 900.0, 200_000, 100
_LONGEST_HELD_S, _MOST_HELD_READINGS = 30.0, 5000
_CYCLES_HELD = 6
_LARGE_SITE = 1000  # subjects


class Processor:
    """Its owner must hold the worker's lock. After any failure to commit, make a new one.

    `pulse` is called now and then during long work.
    """

    def __init__(
        self,
        site: Site,
        db: sqlite3.Connection,
        announce: bool = True,
        pulse: Callable[[], None] = lambda: None,
    ) -> None:
        self.site, self.db, self.pulse = site, db, pulse
        self.recorder = Recorder(site, db, announce)
        self.subjects = watched(site)
        self._is_large = len(self.subjects) >= _LARGE_SITE
        self.statuses: dict[str, AnyStatus] = {}
        self.changed: set[str] = set()  # subjects whose status has yet to be published
        self.fed_at: dict[str, float] = {}  # when each last had a reading, by the monotonic clock
        self.committed: dict[str, Mark] = {}  # what a receipt may say
        self._touched = set(self.subjects)
        self._zones = site.laterals_by_zone()
        # A station's readings bear on its zones' statuses, and theirs on its.
        self._farm = {name: site.zones_of(name) for name in site.stations}
        self._farm |= {name: [zone.station] for name, zone in site.zones.items() if zone.station}
        self._unequipped = {name for name, each in site.subjects().items() if not each.instruments}
        self._unsaved, self._checkpointed_at, self._must_checkpoint = 0, time.monotonic(), True
        self.checkpointed_through = 0
        self._held_since: float | None = None
        self._show_at = 0.0
        self._is_shown = True
        with self.commit():
            self.ledger = self._load_ledger()
            self.arrivals = Arrivals(self)
            self.showing = Showing(site, db)
            influx_queue.follow_site(db, site)
            self._load_engine()
            self._allow_for_lost_readings()
        self.fed_at.clear()
        keepsake.keep_entered(site, db)

    def _load_ledger(self) -> Ledger:
        """Without one, every stream starts anew, and what it repeats is known by its readings."""
        ledger = tables.get_or_none(self.db, "ledger", Ledger) or Ledger()
        if not ledger.timeline.reached and (
            newest := self.recorder.log.newest_time() or packing.newest_unpacked(self.db)
        ):
            ledger.timeline.reached, ledger.timeline.buses = newest, {"": newest}
        return ledger

    def _load_engine(self) -> None:
        try:
            snapshot, saved_after = (
                tables.get_state(self.db, "engine"),
                tables.get_json(self.db, "checkpoint", int) or 0,
            )
            savepoints.mark_if_names_went(self, snapshot, saved_after)
            self.engine = Engine(self.site, snapshot)
            for (blob,) in self.db.execute("SELECT readings FROM journal ORDER BY id").fetchall():  # format 1
                self.feed(msgspec.msgpack.decode(zlib.decompress(blob), type=list[Reading]))
            for _, cycles in self.recorder.log.rows(saved_after):
                for cycle in cycles:
                    self.feed([] if cycle.late else self.recorder.log.readings(cycle))
            outputs = self.engine.take()
        except (sqlite3.Error, LaterFormatError):
            raise
        except Exception as error:
            log.error("The engine's state of %s cannot be used (%s); rebuilding it", self.site.name, error)
            rework.rebuild(self)
            self.recorder.tell("rebuilt", {})
        else:
            # These were recorded the first time. An alert would have brought a checkpoint, so it is new.
            self.record(output for output in outputs if not isinstance(output, Measurement | WaterUse))

    def _allow_for_lost_readings(self) -> None:
        """If the last readings are gone, their water is booked but the engine has not seen it: it must not again."""
        readings, stored = self.recorder.log, tables.get_or_none(self.db, "ledger", Ledger)
        was_cut = stored is None or readings.newest_time() < stored.timeline.reached
        if readings.spoilt or (was_cut and tables.get_or_none(self.db, "readings lost", bool)):
            self.engine.skip_water_until(self.ledger.timeline.reached)
        self.db.execute("DELETE FROM state WHERE key = 'readings lost'")

    @contextmanager
    def commit(self, checkpoint: bool = False, may_hold: Callable[[], bool] = lambda: False) -> Iterator[None]:
        """If `may_hold` says so afterwards, routine readings and results wait in memory for the next one."""
        with database.transaction(self.db):
            changes = self.db.total_changes
            yield
            self.record(self.engine.take())
            self._refresh_statuses()
            saves = checkpoint or self._is_checkpoint_due()
            is_routine = not saves and self.db.total_changes == changes and self._can_receipt_wait()
            holds = is_routine and may_hold() and not self._has_held_enough()
            if not holds:
                self._write(saves)
        if holds:
            self._held_since = self._held_since or (time.monotonic() if self.recorder.cycles else None)
        else:
            self._held_since = None
            self.committed = {name: Mark(mark.seq, mark.time) for name, mark in self.ledger.streams.items()}
        if saves:
            keepsake.keep_learned(self.site, self.db, self.statuses)
        self.show(at_once=not may_hold())

    def _is_checkpoint_due(self) -> bool:
        overdue = self._unsaved > 0 and time.monotonic() - self._checkpointed_at > _CHECKPOINT_S
        most = max(_CHECKPOINT_READINGS, _CHECKPOINT_READINGS_EACH * len(self.subjects))
        return self._must_checkpoint or overdue or self._unsaved > most

    def _can_receipt_wait(self) -> bool:
        """A new stream, or one that moved on with nothing to store, has its receipt at once."""
        moved = [
            name
            for name, mark in self.ledger.streams.items()
            if getattr(self.committed.get(name), "seq", None) != mark.seq
        ]
        return not moved or (bool(self.recorder.cycles) and all(name in self.committed for name in moved))

    def _has_held_enough(self) -> bool:
        cycles = self.recorder.cycles
        is_many = len(cycles) >= _CYCLES_HELD * max(1, len(self.site.buses))
        return is_many or sum(len(cycle.times) for cycle in cycles) > _MOST_HELD_READINGS or self.has_held_too_long()

    def has_held_too_long(self) -> bool:
        return self._held_since is not None and time.monotonic() - self._held_since > _LONGEST_HELD_S

    def _write(self, checkpoint: bool) -> None:
        self.recorder.flush()
        savepoints.prune(self)
        tables.put_json(self.db, "ledger", self.ledger)
        if checkpoint:
            tables.put_parts(self.db, "engine", self.engine.snapshot_parts())
            self.checkpointed_through = self.recorder.log.last()
            tables.put_json(self.db, "checkpoint", self.checkpointed_through)
            self.db.execute("DELETE FROM journal")
            statuses.save(self.db, self.statuses)
            self._unsaved, self._checkpointed_at, self._must_checkpoint = 0, time.monotonic(), False

    def _refresh_statuses(self) -> None:
        self.statuses.update((name, self.showing.shown(self.engine.status(name))) for name in self._touched)
        self.changed |= self._touched
        self._is_shown = self._is_shown and not self._touched
        self._touched = set()

    def show(self, at_once: bool = False) -> None:
        """On a large site this is done less often, so that it takes a tenth of the time at most."""
        started = time.monotonic()
        if not self._is_shown and (started >= self._show_at or (at_once and not self._is_large)):
            with suppress(tables.SpoiltError):
                statuses.show(self.site, self.db, self.statuses)
            self._is_shown, self._show_at = True, started + 10 * (time.monotonic() - started)

    def record(self, outputs: Iterable[Output]) -> None:
        listed = list(outputs)
        for output in listed:
            # Any but an alert may be recorded again after a kill, which costs a large site less than a checkpoint.
            if isinstance(output, Alert) or not (self._is_large or isinstance(output, Measurement | WaterUse)):
                self._must_checkpoint = True
            if isinstance(output, Alert):
                self.touch([output.subject, *self._zones.get(output.zone or "", ()), *(output.suspects or ())])
        self.recorder.add(listed)

    def touch(self, subjects: Iterable[str]) -> None:
        self._touched.update(name for name in subjects if name in self.subjects)

    def feed(self, readings: list[Reading]) -> None:
        self._unsaved += len(readings)
        self.showing.see(readings)
        touched = self.engine.feed_readings(readings)
        farm = [other for name in touched for other in self._farm.get(name, ())]
        unequipped = [name for name in farm if name in self._unequipped]
        self.fed_at.update(dict.fromkeys([*touched, *unequipped], time.monotonic()))
        self.touch([*touched, *farm])

    def flush(self) -> None:
        """Within a commit: bring the tables level with the engine."""
        self.record(self.engine.take())
        self.recorder.flush()

    def use(self, engine: Engine) -> None:
        """Carry on with an engine that has gone over the past again."""
        self.engine, self._must_checkpoint = engine, True
        self.ledger.rewrites += 1
        self.touch(self.subjects)
        self.showing.balance({name: engine.status(name) for name in self.subjects})

    def checkpoint_next(self) -> None:
        self._must_checkpoint = True

    def take_messages(self, batch: Iterable[tuple[str, bytes]], now: float, may_hold: bool = False) -> None:
        may_hold = may_hold and not Slate(self.site, "watching").is_newer_than(_LONGEST_HELD_S)
        with self.commit(may_hold=lambda: may_hold and self.arrivals.can_wait):
            self.arrivals.take(batch, now)

    def run_commands(self) -> None:
        orders.carry_out_waiting(self)
