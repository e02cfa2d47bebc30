"""What is let go in time: raw readings become hours, and hours, measurements and events expire."""

import sqlite3
from collections.abc import Iterable

from analytics.store import tables
from analytics.store.readings import START, Packed, ReadingLog
from dripcore.readings import Reading
from dripcore.site import Site

_SLICE = 60_000  # readings in one step, so that the worker is never held up for long
_ON_A_LOW_DISK_S = 3600.0
_SPARE_BYTES = 10_000_000


def is_short_of_room(db: sqlite3.Connection, free_mb: float, site: Site) -> bool:
    spare = db.execute("SELECT freelist_count * page_size FROM pragma_freelist_count, pragma_page_size").fetchone()[0]
    return bool(free_mb < site.storage.min_free_mb and spare < _SPARE_BYTES)


def expire(db: sqlite3.Connection, site: Site, now: float, through: int, hurry: bool = False) -> bool:
    """Apply the rules to one slice of the rows up to number `through`. True if more are due.

    A row goes only when this machine's clock says that it is old, and readings for as long were recorded after it.
    In a `hurry` for room, an hour of those is enough.
    """
    storage = site.storage
    newest = db.execute("SELECT id, lived, last FROM cycles ORDER BY id DESC LIMIT 1").fetchone() or (START, 0.0, 0.0)
    keep = _ON_A_LOW_DISK_S if hurry else storage.keep_readings
    due, count, reached = START, 0, 0.0
    query = "SELECT id, last, lived, count FROM cycles WHERE id <= ? AND id < ? ORDER BY id"
    for number, last, lived, held in db.execute(query, (through, newest[0])):
        is_misdated = last > max(now, newest[2]) + keep  # the clock will never call it old
        if count >= _SLICE or newest[1] - lived < keep or not (now - last >= keep or is_misdated or hurry):
            break
        due, count, reached = number, count + held, last
    if not count:
        return False
    _roll_up(db, (cycle for _, row in ReadingLog(db).rows(START, due) for cycle in row))
    db.execute("DELETE FROM cycles WHERE id <= ?", (due,))
    if count < _SLICE and not hurry:
        _forget(db, site, min(now, reached + keep) - storage.keep_history)
    return count >= _SLICE


def _roll_up(db: sqlite3.Connection, cycles: Iterable[Packed]) -> None:
    hours: dict[tuple[int, int], list[float]] = {}
    for cycle in cycles:
        for point, time, value in zip(cycle.points, cycle.times, cycle.values, strict=True):
            if not isinstance(value, str):
                hours.setdefault((int((time + cycle.shift) // 3600) * 3600, point), []).append(value)
    db.executemany(
        """INSERT INTO hourly VALUES (?, ?, ?, ?, ?, ?)
        ON CONFLICT DO UPDATE SET count = count + excluded.count, total = total + excluded.total,
            low = min(low, excluded.low), high = max(high, excluded.high)""",
        ((*key, len(values), min(values), max(values), sum(values)) for key, values in hours.items()),
    )


def _forget(db: sqlite3.Connection, site: Site, before: float) -> None:
    db.execute("DELETE FROM hourly WHERE hour < ?", (before,))
    if db.execute("SELECT 1 FROM new_measurements WHERE time < ? LIMIT 1", (before,)).fetchone():
        tables.file_measurements(db)
    db.executemany("DELETE FROM measurements WHERE lateral = ? AND time < ?", ((n, before) for n in site.subjects()))
    db.execute("DELETE FROM results WHERE kind = 'event' AND time < ?", (before,))


def was_rolled_up(db: sqlite3.Connection, reading: Reading) -> bool:
    """Whether it is from before the oldest raw reading, and its point has figures for that hour."""
    oldest = db.execute("SELECT first FROM cycles ORDER BY id LIMIT 1").fetchone()
    query = """SELECT 1 FROM hourly CROSS JOIN points ON id = hourly.point
        WHERE hour = ? AND device = ? AND points.point = ?"""
    hour = (int(reading.time // 3600) * 3600, reading.device, reading.point)
    return bool(oldest and reading.time < oldest[0] and db.execute(query, hour).fetchone())
