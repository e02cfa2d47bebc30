"""Format 1's raw readings, a row each, into the packed record.

A month of them takes minutes, so the worker does it a slice at a time, newest first, between its other work. Each
slice is one transaction, and reuses the pages of the last.
"""

import math
import sqlite3

from analytics.store.readings import Packed, counted, put_row, span_of
from dripcore import database

_SLICE, _ROW_READINGS, _ROW_S = 50_000, 2000, 3600.0


def newest_unpacked(db: sqlite3.Connection) -> float | None:
    (newest,) = db.execute("SELECT max(time_us) FROM readings").fetchone()
    return None if newest is None else float(newest) / 1e6


def pack_some(db: sqlite3.Connection, size: int = _SLICE) -> bool:
    """Within the caller's transaction. False once there is nothing left."""
    if newest_unpacked(db) is None:
        return False
    query = "SELECT time_us FROM readings ORDER BY time_us DESC LIMIT 1 OFFSET ?"
    (cut,) = db.execute(query, (size,)).fetchone() or (0,)
    rows: list[list[Packed]] = [[]]
    seen, count = set[int](), 0
    query = "SELECT time_us / 1e6, point, coalesce(value, quality) FROM readings WHERE time_us >= ? ORDER BY time_us, 2"
    for time, point, value in db.execute(query, (cut,)):
        if not rows[-1] or point in seen:  # a cycle ends where a point comes round again
            if rows[-1] and (count >= _ROW_READINGS or time - rows[-1][0].stamp >= _ROW_S):
                rows.append([])
                count = 0
            cycle, seen = Packed(time, [], [], []), set()
            rows[-1].append(cycle)
        seen.add(point)
        cycle.stamp, count = time, count + 1
        cycle.points.append(point)
        cycle.times.append(time)
        cycle.values.append(value)
    db.execute("DELETE FROM readings WHERE time_us >= ?", (cut,))
    for row in reversed(rows):
        query = "SELECT id, last, lived, upto - count FROM cycles ORDER BY id LIMIT 1"
        number, later, lived, upto = db.execute(query).fetchone() or (0, math.inf, 0.0, 0)
        put_row(db, min(0, number) - 1, row, lived - counted(later - span_of(row)[1]), upto)
    return True


def pack_all(db: sqlite3.Connection) -> None:
    """For a reader that needs every reading now."""
    while newest_unpacked(db) is not None:
        with database.transaction(db):
            pack_some(db)
