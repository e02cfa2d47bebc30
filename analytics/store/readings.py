"""Raw readings: stored, and in time rolled up into hours."""

import sqlite3
from collections.abc import Iterable

from dripcore.readings import GOOD, Reading
from dripcore.site.services import Storage

_SLICE = 30_000  # rows in one step, so that the worker is never held up for long
_HOUR_US = 3_600_000_000


def microseconds(time: float) -> int:
    return round(time * 1e6)


class ReadingTable:
    def __init__(self, db: sqlite3.Connection) -> None:
        self._db = db
        self.ids = {
            (device, point): number for number, device, point in db.execute("SELECT id, device, point FROM points")
        }

    def add(self, readings: Iterable[Reading]) -> None:
        rows = []
        for reading in readings:
            key = (reading.device, reading.point)
            if key not in self.ids:
                added = self._db.execute("INSERT INTO points VALUES (NULL, ?, ?, ?)", (*key, reading.unit))
                self.ids[key] = added.lastrowid
            quality = None if reading.quality == GOOD else reading.quality
            rows.append((microseconds(reading.time), self.ids[key], reading.value, quality))
        self._db.executemany("INSERT OR IGNORE INTO readings VALUES (?, ?, ?, ?)", rows)

    def newest(self) -> float:
        return float(self._db.execute("SELECT coalesce(max(time_us), 0) FROM readings").fetchone()[0]) / 1e6

    def roll_up(self, before: float) -> bool:
        """Replace one slice of the readings before this time by hourly figures. True if more are due."""
        cut = microseconds(before)
        query = "SELECT time_us FROM readings WHERE time_us < ? ORDER BY time_us LIMIT 1 OFFSET ?"
        end = self._db.execute(query, (cut, _SLICE)).fetchone()
        cut = end[0] + 1 if end else cut
        self._db.execute(
            f"""INSERT INTO hourly
            SELECT time_us / {_HOUR_US} * 3600, point, count(*), min(value), max(value), sum(value)
            FROM readings WHERE time_us < ? AND value NOT NULL GROUP BY 1, 2
            ON CONFLICT DO UPDATE SET count = count + excluded.count, total = total + excluded.total,
                low = min(low, excluded.low), high = max(high, excluded.high)""",
            (cut,),
        )
        self._db.execute("DELETE FROM readings WHERE time_us < ?", (cut,))
        return end is not None

    def expire(self, storage: Storage, now: float, laterals: Iterable[str], disk_is_low: bool) -> bool:
        """Apply the retention rules. Ages count back from the newest reading, so a wrong clock deletes nothing."""
        newest = min(now, self.newest())
        has_spare_pages = self._db.execute("PRAGMA freelist_count").fetchone()[0] > 2500
        if self.roll_up(newest - (3600 if disk_is_low and not has_spare_pages else storage.keep_readings)):
            return True
        cut = newest - storage.keep_history
        self._db.execute("DELETE FROM hourly WHERE hour < ?", (cut,))
        self._db.executemany(
            "DELETE FROM measurements WHERE lateral = ? AND time < ?", ((name, cut) for name in laterals)
        )
        self._db.execute("DELETE FROM results WHERE kind = 'event' AND time < ?", (cut,))
        return False
