"""Raw readings: one packed record, in the order they came, written once.

The engine's checkpoint and the InfluxDB writer each keep a row's number as their place in it. Stamps and values stay
as the gateway sent them; a cycle's `shift` and a point's correction are applied on the way out.
"""

import heapq
import math
import sqlite3
import zlib
from collections.abc import Iterable, Iterator

import msgspec

from analytics.store import points
from dripcore.readings import GOOD, Reading

START, END = -(2**62), 2**62  # beyond any row's number
LONGEST_COUNTED_GAP_S = 86400.0
_ROW_READINGS, _ROW_S = 20_000, 3600.0
_ROWS_AT_ONCE = 20
_NEIGHBOURS = 4


def microseconds(time: float) -> int:
    return round(time * 1e6)


class Packed(msgspec.Struct, array_like=True):
    """One cycle. A value that is text is the quality of a failed reading."""

    stamp: float
    points: list[int]
    times: list[float]
    values: list[float | str]
    shift: float = 0.0  # from the gateway's clock to where the cycle belongs
    own_times: bool = False
    late: bool = False  # it came after later ones, so it has not been judged

    @classmethod
    def of(cls, stamp: float, numbers: list[int], readings: list[Reading]) -> "Packed":
        values = [r.quality if r.value is None else r.value for r in readings]
        return cls(stamp, numbers, [r.time for r in readings], values)


_DECODER = msgspec.msgpack.Decoder(list[Packed])


def unpack(body: bytes) -> list[Packed]:
    """A row that the disk has spoilt holds nothing."""
    try:
        return _DECODER.decode(zlib.decompress(body))
    except (zlib.error, TypeError, ValueError):
        return []


def span_of(cycles: list[Packed]) -> tuple[float, float]:
    return min(min(c.times) + c.shift for c in cycles), max(max(c.times) + c.shift for c in cycles)


def counted(seconds: float) -> float:
    """Readings age only while others are recorded, so no leap of a clock can make them old."""
    return seconds if 0 < seconds <= LONGEST_COUNTED_GAP_S else 0.0


def put_row(db: sqlite3.Connection, number: int, cycles: list[Packed], lived: float, upto: int) -> None:
    stamp, late, count = max(c.stamp for c in cycles), any(c.late for c in cycles), sum(len(c.times) for c in cycles)
    row = (number, stamp, *span_of(cycles), late, lived, count, upto, zlib.compress(msgspec.msgpack.encode(cycles), 1))
    db.execute("INSERT OR REPLACE INTO cycles VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?)", row)


def _in_rows(cycles: list[Packed]) -> Iterator[list[Packed]]:
    row: list[Packed] = []
    count = 0
    for cycle in cycles:
        if row and (count >= _ROW_READINGS or abs(cycle.stamp - row[0].stamp) >= _ROW_S):
            yield row
            row, count = [], 0
        row.append(cycle)
        count += len(cycle.times)
    if row:
        yield row


class ReadingLog:
    """It reads as if the corrections in `supposed` had been made."""

    def __init__(self, db: sqlite3.Connection, supposed: Iterable[points.Correction] = ()) -> None:
        self._db, self._supposed = db, list(supposed)
        self._edition: tuple[int, int | None] = (0, None)
        self._meanings: dict[int, points.Meaning] = {}
        self._contents: dict[int, set[tuple[str, str, int, float | str]]] = {}
        self.spoilt = 0  # readings in the rows that could not be read

    def meanings(self) -> dict[int, points.Meaning]:
        if (edition := points.edition(self._db)) != self._edition:
            if edition[1] != self._edition[1] or edition[0] < self._edition[0]:
                self._edition, self._meanings, self._contents = (0, None), {}, {}
            self._meanings |= points.meanings(self._db, after=self._edition[0])
            self._edition = edition
            for number, factor, shift, unit in self._supposed:
                self._meanings[number] = self._meanings[number]._replace(factor=factor, shift=shift, unit=unit)
        return self._meanings

    def last(self) -> int:
        """The newest row's number. Those below 1 were packed from format 1."""
        return max(0, int(self._db.execute("SELECT coalesce(max(id), 0) FROM cycles").fetchone()[0]))

    def newest_time(self) -> float:
        row = self._db.execute("SELECT last FROM cycles WHERE NOT late ORDER BY id DESC LIMIT 1").fetchone()
        return float(row[0]) if row else 0.0

    def latest_stamp(self) -> float:
        return float(self._db.execute("SELECT coalesce(max(stamp), 0) FROM cycles").fetchone()[0])

    def count_after(self, after: int) -> int:
        first = self._db.execute(
            "SELECT upto - count FROM cycles WHERE id > ? ORDER BY id LIMIT 1", (after,)
        ).fetchone()
        last = self._db.execute("SELECT upto FROM cycles ORDER BY id DESC LIMIT 1").fetchone()
        return int(last[0] - first[0]) if first else 0

    def append(self, cycles: list[Packed]) -> None:
        for row in _in_rows(cycles):
            query = "SELECT id, last, lived, upto FROM cycles ORDER BY id DESC LIMIT 1"
            number, reached, lived, upto = self._db.execute(query).fetchone() or (0, math.inf, 0.0, 0)
            if not any(cycle.late for cycle in row):
                lived += counted(span_of(row)[1] - reached)
            put_row(self._db, max(0, number) + 1, row, lived, upto + sum(len(cycle.times) for cycle in row))

    def move(self, after: int, seconds: float) -> None:
        """Place elsewhere in time all that the gateway stamped since a row."""
        for number, cycles in self.rows(after):
            for cycle in cycles:
                cycle.shift += 0.0 if cycle.own_times or cycle.late else seconds
            if cycles:
                sums = self._db.execute("SELECT lived, upto FROM cycles WHERE id = ?", (number,)).fetchone()
                put_row(self._db, number, cycles, *sums)

    def rows(self, after: int = START, through: int = END) -> Iterator[tuple[int, list[Packed]]]:
        """A few at a time, so that a slow reader holds no transaction open."""
        query = f"SELECT id, count, body FROM cycles WHERE id > ? AND id <= ? ORDER BY id LIMIT {_ROWS_AT_ONCE}"
        while rows := self._db.execute(query, (after, through)).fetchall():
            self.meanings()
            for number, count, body in rows:
                cycles = unpack(body)
                self.spoilt += 0 if cycles else count
                yield number, cycles
            after = rows[-1][0]

    def row(self, number: int) -> list[Packed]:
        return next(self.rows(number - 1, number), (number, []))[1]

    def readings(self, cycle: Packed) -> list[Reading]:
        """Of a cycle that `rows` gave: placed in time, and corrected."""
        found = []
        times = [round(time + cycle.shift, 6) for time in cycle.times] if cycle.shift else cycle.times
        for number, time, value in zip(cycle.points, times, cycle.values, strict=True):
            if meaning := self._meanings.get(number):
                device, point, unit, factor, shift = meaning
                if isinstance(value, str):
                    found.append(Reading(device, point, time, None, unit, value))
                else:
                    corrected = value if factor == 1 and not shift else round(value * factor + shift, 6)
                    found.append(Reading(device, point, time, corrected, unit, GOOD))
        return found

    def in_time_order(self, start: float = -math.inf, end: float = math.inf) -> Iterator[Reading]:
        query = "SELECT first, id FROM cycles INDEXED BY cycles_by_stamp WHERE last >= ? AND first < ? ORDER BY 1, 2"
        waiting: list[tuple[float, int, int, Reading]] = []
        for first, number in [*self._db.execute(query, (start, end)), (math.inf, END)]:
            while waiting and waiting[0][0] < first:
                yield heapq.heappop(waiting)[-1]
            for place, reading in enumerate(r for cycle in self.row(number) for r in self.readings(cycle)):
                if start <= reading.time < end:
                    heapq.heappush(waiting, (reading.time, number, place, reading))

    def start_of_last(self, count: int) -> int:
        """The row after which about this many readings follow."""
        rows = self._db.execute("SELECT id, count FROM cycles ORDER BY id DESC")
        for number, held in rows:
            if count <= 0:
                return int(number)
            count -= held
        return START

    def recent(self, count: int) -> Iterator[tuple[Packed, list[Reading]]]:
        cycles = (cycle for _, row in self.rows(self.start_of_last(count)) for cycle in row)
        return ((cycle, self.readings(cycle)) for cycle in cycles)

    def holds(self, stamp: float, readings: list[Reading]) -> bool:
        """Whether these very readings are stored, as they were sent."""
        near = "SELECT 1 FROM cycles WHERE stamp BETWEEN ? AND ?"
        if not self._db.execute(near, (stamp - 1e-3, stamp + 2 * _ROW_S)).fetchone():
            return False
        later = f"SELECT id FROM cycles WHERE stamp >= ? ORDER BY stamp LIMIT {_NEIGHBOURS}"
        earlier = "SELECT id FROM cycles WHERE stamp < ? ORDER BY stamp DESC LIMIT 1"
        wanted = {
            (r.device, r.point, microseconds(r.time), r.quality if r.value is None else r.value) for r in readings
        }
        self.meanings()
        for (number,) in [*self._db.execute(later, (stamp,)), *self._db.execute(earlier, (stamp,))]:
            if not (wanted := wanted - self._content(number)):
                return True
        return False

    def _content(self, number: int) -> set[tuple[str, str, int, float | str]]:
        if number not in self._contents:
            cycles = self.row(number)
            if len(self._contents) > 2 * _NEIGHBOURS:
                del self._contents[next(iter(self._contents))]
            self._contents[number] = {
                (meaning.device, meaning.point, microseconds(time), value)
                for cycle in cycles
                for point, time, value in zip(cycle.points, cycle.times, cycle.values, strict=True)
                if (meaning := self._meanings.get(point))
            }
        return self._contents[number]
