"""An engine going over stored readings again, with what users told it along the way."""

import logging
import math
import sqlite3
from bisect import bisect
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import TYPE_CHECKING

import msgspec

from analytics.engine import Engine
from analytics.results import Alert, Baseline, LineStatus, Output
from analytics.store import keepsake, packing, statuses, tables
from analytics.store.readings import END, Packed, ReadingLog
from analytics.store.subjects import AnyStatus, level_of, watched
from analytics.worker import commands
from analytics.worker.replacing import EDGE_S, Plan, Results, Span, replace_results
from dripcore.readings import Reading
from dripcore.site import Site

if TYPE_CHECKING:
    from analytics.worker.processor import Processor

log = logging.getLogger(__name__)

_REBUILT_FROM_READINGS = 2_000_000  # about a day of 50 laterals, and well under a minute's work


def entries(db: sqlite3.Connection, after_entry: int = 0) -> list[tuple[int, int | None, commands.Entry]]:
    rows = db.execute("SELECT id, after, body FROM entries WHERE id > ? ORDER BY id", (after_entry,))
    return [(number, after, msgspec.json.decode(body, type=commands.Entry)) for number, after, body in rows]


class Rework:
    """`look` sees each cycle's readings before the engine does. Entries after `last_entry` are left out."""

    def __init__(
        self,
        site: Site,
        engine: Engine,
        db: sqlite3.Connection,
        keep: Callable[[list[Output]], None],
        look: Callable[[list[Reading]], None] = lambda _: None,
        last_entry: int = END,
    ) -> None:
        self._last_entry = last_entry
        self._engine, self._db, self._keep, self._look = engine, db, keep, look
        self._subjects = watched(site)
        self._late: Iterator[list[Reading]] = iter(())
        self._next_late: list[Reading] | None = None

    def include_late(self, readings: ReadingLog) -> None:
        """Feed, each in its place, the cycles that came too late to be judged live."""
        query = "SELECT id FROM cycles INDEXED BY cycles_by_stamp WHERE late ORDER BY id"
        cycles = [cycle for (n,) in self._db.execute(query).fetchall() for cycle in readings.row(n) if cycle.late]
        self._late = (found for cycle in sorted(cycles, key=_stamp) if (found := readings.readings(cycle)))
        self._next_late = next(self._late, None)

    def run(
        self, readings: ReadingLog, after: int, through: int, after_entry: int | None, progress: Callable[[int], None]
    ) -> None:
        """With no `after_entry`, the entries are those made since the first of these rows."""
        waiting = deque(each for each in entries(self._db, after_entry or 0) if each[0] <= self._last_entry)
        is_first = after_entry is None
        for number, cycles in readings.rows(after, through):
            for cycle in cycles:
                if cycle.late or not (found := readings.readings(cycle)):
                    continue
                while waiting and _is_due(*waiting[0][1:], number, found[0].time):
                    _, made_after, entry = waiting.popleft()
                    if not is_first or made_after == number - 1:
                        self._tell(entry)
                is_first = False
                while self._next_late and self._next_late[0].time < found[0].time:
                    self._feed(self._next_late)
                    self._next_late = next(self._late, None)
                self._feed(found)
            self._keep(self._engine.take())
            progress(number)
        for _, _, entry in waiting:
            self._tell(entry)
        self._keep(self._engine.take())

    def _feed(self, readings: list[Reading]) -> None:
        self._look(readings)
        try:
            self._engine.feed_readings(readings)
        except Exception:
            log.exception("The readings of %.0f cannot be judged, and are left out", readings[0].time)

    def _tell(self, entry: commands.Entry) -> None:
        if entry.subject in self._subjects:
            commands.tell(self._engine, entry)


def _stamp(cycle: Packed) -> float:
    return cycle.stamp


def _is_due(made_after: int | None, entry: commands.Entry, row: int, time: float) -> bool:
    return entry.time < time if made_after is None else made_after < row


def _can_be_learned_again(db: sqlite3.Connection, name: str, baseline: Baseline, stored: list[Span]) -> bool:
    """Whether the irrigations that it was learned from still have their readings."""
    query = """SELECT time, json_extract(body, '$.end') FROM results
        WHERE kind = 'irrigation' AND subject = ? AND time <= ? ORDER BY time DESC LIMIT ?"""
    runs = db.execute(query, (name, baseline.learned_at or 0.0, baseline.irrigations)).fetchall()

    def is_stored(time: float) -> bool:
        place = bisect(stored, (time + EDGE_S, math.inf))
        return place > 0 and stored[place - 1][1] >= time - EDGE_S

    return len(runs) >= max(1, baseline.irrigations) and all(is_stored(time) for run in runs for time in run)


def seeded(
    site: Site, db: sqlite3.Connection, known: Iterable[AnyStatus], start: float, afresh: Collection[str] = ()
) -> tuple[Engine, list[Alert]]:
    """An engine for the readings from `start` on, with the baselines and open alerts that they cannot give."""
    levels, seeds = watched(site), {}
    entered = {entry.subject for _, _, entry in entries(db) if isinstance(entry, commands.SetBaseline)}
    query = "SELECT first, last FROM cycles INDEXED BY cycles_by_stamp WHERE first >= ? ORDER BY first"
    stored = db.execute(query, (start,)).fetchall()
    for status in known:
        name, baseline = status.subject, status.baseline if isinstance(status, LineStatus) else None
        if baseline is None or levels.get(name) != level_of(status):
            continue
        if baseline.source == "set":
            is_kept = name not in entered or (baseline.learned_at or 0.0) < start
        else:
            is_kept = name not in afresh and not _can_be_learned_again(db, name, baseline, stored)
        if is_kept:
            seeds[name] = keepsake.only_baseline(site, status)
    alerts = [alert for alert in tables.open_alerts(db) if alert.subject and alert.raised_at < start]
    engine = Engine(site)
    engine.adopt(seeds, [msgspec.structs.replace(alert, acknowledged_at=None, snoozed_until=None) for alert in alerts])
    return engine, alerts


def first_time(db: sqlite3.Connection, after: int) -> float:
    row = db.execute("SELECT first FROM cycles WHERE id > ? AND NOT late ORDER BY id LIMIT 1", (after,)).fetchone()
    return float(row[0]) if row else math.inf


def rebuild(processor: "Processor") -> None:
    """Give a worker whose engine state is lost a new one, from the baselines, the open alerts and the last readings."""
    site, db, readings = processor.site, processor.db, processor.recorder.log
    while readings.count_after(-END) < _REBUILT_FROM_READINGS and packing.pack_some(db):
        processor.pulse()
    known = statuses.load(site, db).by_name()
    if not known and (learned := keepsake.read(site, keepsake.Learned)):
        known = learned.baselines.by_name()
    after = readings.start_of_last(_REBUILT_FROM_READINGS)
    engine, adopted = seeded(site, db, known.values(), first_time(db, after))
    results = Results(alerts=adopted)

    def keep_alerts(outputs: list[Output]) -> None:
        results.add(output for output in outputs if isinstance(output, Alert))

    Rework(site, engine, db, keep_alerts).run(readings, after, END, None, lambda _: processor.pulse())
    replace_results(processor, Plan(present=list(site.subjects())), [results], all_alerts=False)
    processor.use(engine)
