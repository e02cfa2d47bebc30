"""Going back a little way: to the engine as it was before a clock jumped or a name changed."""

import logging
import sqlite3
import zlib
from typing import TYPE_CHECKING

import msgspec

from analytics.engine import Engine
from analytics.outlets.influx_queue import Erase, Resend
from analytics.results import Alert, Evidence, WaterUse
from analytics.store import tables, water
from analytics.store.readings import END
from analytics.worker.replacing import Plan, Results, replace_results
from analytics.worker.rework import Rework
from analytics.worker.timeline import FAR_S
from dripcore.errors import StorageError

if TYPE_CHECKING:
    from analytics.worker.processor import Processor

log = logging.getLogger(__name__)

_DAYS_OF_WATER = 2
_JUST_S = 1e-4


class Savepoint(msgspec.Struct):
    engine: bytes
    last_entry: int
    first_day: str
    water: list[WaterUse]
    open_alerts: list[Alert]
    recorded_through: int  # the water is as of this row, which may be later than the engine's


class Names(msgspec.Struct):
    """What the site file last had, and the savepoint from before some of those went."""

    known: list[str] = []
    mark: int | None = None
    marked_at: float = 0.0


def _save(processor: "Processor", snapshot: bytes, after: int) -> int:
    db, reached = processor.db, processor.ledger.timeline.reached
    reached = reached or processor.recorder.log.newest_time()
    last = processor.recorder.log.last()
    first_day = water.local_day(processor.site, max(0.0, reached - _DAYS_OF_WATER * 86400))
    entry = db.execute("SELECT coalesce(max(id), 0) FROM entries").fetchone()[0]
    alerts = [alert for alert in tables.open_alerts(db) if alert.subject]
    return store(db, after, Savepoint(snapshot, entry, first_day, water.uses(db, first_day), alerts, last))


def store(db: sqlite3.Connection, after: int, savepoint: Savepoint, mark: int | None = None) -> int:
    row = (mark, after, zlib.compress(msgspec.msgpack.encode(savepoint), 1))
    return db.execute("INSERT OR REPLACE INTO savepoints VALUES (?, ?, ?)", row).lastrowid or 0


def load(db: sqlite3.Connection, mark: int | None) -> tuple[int, Savepoint] | None:
    """With the row that it follows. None if it is gone or damaged."""
    row = db.execute("SELECT after, state FROM savepoints WHERE id = ?", (mark,)).fetchone()
    try:
        return (row[0], msgspec.msgpack.decode(zlib.decompress(row[1]), type=Savepoint)) if row else None
    except (zlib.error, TypeError, ValueError):
        return None


class Past:
    """The time line's hindsight."""

    def __init__(self, processor: "Processor") -> None:
        self._processor = processor

    def mark(self) -> int:
        processor = self._processor
        processor.flush()
        return _save(processor, processor.engine.snapshot(), processor.recorder.log.last())

    def move(self, mark: int, seconds: float) -> None:
        processor = self._processor
        processor.flush()
        evidence: Evidence = {"by": spoken(abs(seconds)), "seconds": round(seconds)}
        if rewind(processor, mark, seconds):
            processor.recorder.tell("clock_corrected", evidence, "info", is_over=True)
        else:
            processor.recorder.tell("misdated", evidence)


def spoken(seconds: float) -> str:
    size, unit = next((pair for pair in ((86400, "d"), (3600, "h")) if seconds >= 2 * pair[0]), (60, "min"))
    return f"{seconds / size:.0f} {unit}"


def names(db: sqlite3.Connection) -> Names:
    return tables.get_or_none(db, "names", Names) or Names()


def mark_if_names_went(processor: "Processor", snapshot: bytes | None, after: int) -> None:
    """The engine forgets what the site file no longer names, but it may only have been renamed."""
    site, stored = processor.site, names(processor.db)
    known = [*(f"subject {name}" for name in site.subjects()), *(f"device {name}" for name in site.devices)]
    if known != stored.known:
        reached = processor.ledger.timeline.reached
        is_covered = reached - stored.marked_at < FAR_S and load(processor.db, stored.mark) is not None
        if snapshot and not is_covered and set(stored.known) - set(known):
            stored.mark, stored.marked_at = _save(processor, snapshot, after), reached
        tables.put_json(processor.db, "names", Names(known, stored.mark, stored.marked_at))


def prune(processor: "Processor") -> None:
    db = processor.db
    wanted = {stretch.mark for stretch in processor.ledger.timeline.stretches()}
    unwanted = [mark for (mark,) in db.execute("SELECT id FROM savepoints") if mark not in wanted]
    if unwanted and (kept := names(db).mark) in unwanted:
        unwanted.remove(kept)
    db.executemany("DELETE FROM savepoints WHERE id = ?", ((mark,) for mark in unwanted))


def forget_all(processor: "Processor") -> None:
    """For when results were changed in a way that going back would undo."""
    _forget_after(processor, 0)


def _forget_after(processor: "Processor", mark: int) -> None:
    timeline = processor.ledger.timeline
    timeline.leaps = [leap for leap in timeline.leaps if leap.mark and leap.mark <= mark]
    if timeline.doubted and (timeline.doubted.mark or 0) > mark:
        timeline.doubted.mark = None
    processor.db.execute("DELETE FROM savepoints WHERE id > ?", (mark,))


def rewind(processor: "Processor", mark: int | None, seconds: float = 0.0) -> bool:
    """Work out again all that followed a savepoint, its readings moved by so many seconds."""
    site, db, recorder = processor.site, processor.db, processor.recorder
    if (found := load(db, mark)) is None:
        return False
    saved_after, savepoint = found
    after = savepoint.recorded_through
    if db.execute("SELECT min(id) > ? FROM cycles", (saved_after + 1,)).fetchone()[0]:
        return False  # some of the readings since have been rolled up
    try:
        engine = Engine(site, savepoint.engine)
    except StorageError as error:
        log.error("Cannot go back to work results out again: %s", error)
        return False
    Rework(site, engine, db, lambda _: None, last_entry=0).run(recorder.log, saved_after, after, 0, lambda _: None)
    _forget_after(processor, mark or 0)
    query = "SELECT coalesce(min(first), 0), coalesce(max(last), 0) + ? FROM cycles WHERE id > ? AND NOT late"
    start, end = db.execute(query, (_JUST_S, after)).fetchone()
    if seconds and end > _JUST_S:
        recorder.log.move(after, seconds)
        recorder.ask_influxdb(Erase("reading", {}, start, end))
        recorder.ask_influxdb(Resend(_first_reaching(db, start, after)))
    statuses = {name: engine.status(name) for name in processor.subjects}
    since = {name: (status.time or 0.0) + _JUST_S for name, status in statuses.items()}
    running = {name: at for name, status in statuses.items() if (at := status.irrigation_started_at)}
    for zone, laterals in site.laterals_by_zone().items():
        since.setdefault(zone, max(since[name] for name in laterals))
        if zone not in statuses:
            running[zone] = min(running.get(name, since[zone]) for name in laterals)
    plan = Plan(
        spans={name: [(time if time > _JUST_S else start, end)] for name, time in since.items()},
        days={name: [(savepoint.first_day, "9")] for name in since},
        present=list(since),
        running_from=running,
    )
    results = Results()
    results.add([*savepoint.open_alerts, *savepoint.water])
    work = Rework(site, engine, db, results.add)
    work.run(recorder.log, after, END, savepoint.last_entry, lambda _: processor.pulse())
    results.water = [use for use in results.water if use.day >= savepoint.first_day]
    replace_results(processor, plan, [results], all_alerts=True)
    processor.use(engine)
    return True


def _first_reaching(db: sqlite3.Connection, time: float, after: int) -> int:
    """The row before the first one that has a reading at or after this time, and so was erased with it."""
    query = "SELECT min(id) FROM cycles INDEXED BY cycles_by_stamp WHERE last >= ?"
    (first,) = db.execute(query, (time,)).fetchone()
    return after if first is None else min(after, int(first) - 1)
