"""A capped first-in, first-out queue in a SQLite table. The caller owns the transactions."""

import sqlite3
import zlib
from typing import NamedTuple

from dripcore.health import QueueHealth

_WARN_AT = 0.8
_EFFORT = 5  # of zlib: a sixth smaller than its quickest, and more gains next to nothing


class Item(NamedTuple):
    seq: int
    label: str
    payload: bytes


def queue_schema(table: str) -> str:
    # `upto` is a running sum of `count`, so the queue's size needs no scan and no counter to rewrite.
    # The last row taken out stays, emptied, so that numbers are never used twice.
    return f"""
        CREATE TABLE {table} (
            seq INTEGER PRIMARY KEY, label TEXT NOT NULL, time REAL NOT NULL,
            count INTEGER NOT NULL, upto INTEGER NOT NULL, payload BLOB
        );
        INSERT INTO {table} VALUES (0, '', 0, 0, 0, NULL);
        CREATE TABLE {table}_dropped (count INTEGER NOT NULL);
        INSERT INTO {table}_dropped VALUES (0);
    """


class DiskQueue:
    def __init__(self, connection: sqlite3.Connection, table: str, capacity: int) -> None:
        self._db, self._table, self.capacity = connection, table, capacity

    def _end(self, order: str) -> tuple[int, int]:
        seq, upto = self._db.execute(f"SELECT seq, upto FROM {self._table} ORDER BY seq {order} LIMIT 1").fetchone()
        return seq, upto

    def span(self) -> tuple[int, int]:
        """The first and last numbers held; first is last + 1 when it is empty."""
        return self._end("ASC")[0] + 1, self._end("DESC")[0]

    def waiting(self) -> int:
        return self._end("DESC")[1] - self._end("ASC")[1]

    def put(self, label: str, payload: bytes, count: int = 1, time: float = 0.0) -> None:
        seq, upto = self._end("DESC")
        row = (seq + 1, label, time, count, upto + count, zlib.compress(payload, _EFFORT))
        self._db.execute(f"INSERT INTO {self._table} VALUES (?, ?, ?, ?, ?, ?)", row)

    def rewrite(self, seq: int, payload: bytes, time: float) -> None:
        change = f"UPDATE {self._table} SET payload = ?, time = ? WHERE seq = ?"
        self._db.execute(change, (zlib.compress(payload, _EFFORT), time, seq))

    def peek(self, after: int, limit: int) -> list[Item]:
        """An item that the disk has spoilt comes back with an empty payload."""
        query = f"SELECT seq, label, payload FROM {self._table} WHERE seq > ? AND payload NOT NULL ORDER BY seq LIMIT ?"
        return [Item(seq, label, _inflate(blob)) for seq, label, blob in self._db.execute(query, (after, limit))]

    def time_of(self, seq: int) -> float | None:
        row = self._db.execute(f"SELECT time FROM {self._table} WHERE seq = ?", (seq,)).fetchone()
        return row[0] if row else None

    def count_of(self, seq: int) -> int:
        return int(self._db.execute(f"SELECT count FROM {self._table} WHERE seq = ?", (seq,)).fetchone()[0])

    def remove_through(self, seq: int) -> None:
        self._db.execute(f"DELETE FROM {self._table} WHERE seq < ?", (seq,))
        self._db.execute(f"UPDATE {self._table} SET payload = NULL WHERE seq = ?", (seq,))

    def trim(self, limit: int | None = None) -> int:
        """Drop the oldest items until the rest fit, and count them. Returns how much was dropped."""
        start, end = self._end("ASC")[1], self._end("DESC")[1]
        keep_after = end - min(self.capacity, self.capacity if limit is None else limit)
        if start >= keep_after:
            return 0
        query = f"SELECT seq, upto FROM {self._table} WHERE upto >= ? ORDER BY seq LIMIT 1"
        seq, upto = self._db.execute(query, (keep_after,)).fetchone()
        self.remove_through(seq)
        self.count_dropped(upto - start)
        return int(upto - start)

    def count_dropped(self, count: int) -> None:
        self._db.execute(f"UPDATE {self._table}_dropped SET count = count + ?", (count,))

    def mend(self) -> int:
        """After a salvage, close the gaps in the numbering. Returns how much they are known to have held."""
        db, table = self._db, self._table
        marks = db.execute(f"SELECT upto FROM {table} WHERE payload IS NULL AND seq > 0").fetchall()
        db.execute(f"DELETE FROM {table} WHERE payload IS NULL OR seq < 1")
        rows = db.execute(f"SELECT seq, count, upto FROM {table} ORDER BY seq").fetchall()
        total = 0
        for number, (seq, count, _) in enumerate(rows, 1):
            total += count
            db.execute(f"UPDATE {table} SET seq = ?, upto = ? WHERE seq = ?", (number, total, seq))
        db.execute(f"INSERT INTO {table} VALUES (0, '', 0, 0, 0, NULL)")
        start = marks[-1][0] if marks else rows[0][2] - rows[0][1] if rows else 0
        lost = max(0, rows[-1][2] - start - total) if rows else 0
        self.count_dropped(lost)
        return int(lost)

    def health(self, name: str) -> QueueHealth:
        waiting = self.waiting()
        dropped = self._db.execute(f"SELECT count FROM {self._table}_dropped").fetchone()[0]
        return QueueHealth(waiting, self.capacity, dropped, fullness(name, waiting, self.capacity))


def fullness(name: str, waiting: int, capacity: int) -> str | None:
    return f"the {name} queue is over {_WARN_AT:.0%} full" if waiting >= _WARN_AT * capacity else None


def _inflate(blob: bytes) -> bytes:
    try:
        return zlib.decompress(blob)
    except (zlib.error, TypeError):
        return b""
