"""Samples, sorted by subject and cut into ticks of the clock.

A tick closes when its subject's next sample falls in a later one, and calm ones are joined. Both depend on the samples
alone, which is why no result depends on how the input was cut.
"""

import math
import struct
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, cast

import msgspec
import numpy as np

from analytics import tolerances as tol
from analytics.arrays import Floats, Ints
from analytics.design import Design
from analytics.engine.calm import Calm, stride_of

# Time, first gauge, second gauge, meter, valve, and the meter's own time, which for a late reading is earlier.
Row = tuple[float, float | None, float | None, float | None, float | None, float]
TIME, FIRST, SECOND, METER, VALVE, STAMP = range(6)
FAILED = math.inf  # an instrument was asked, and gave no value


_WIDTH = STAMP + 1
_PACKED = struct.Struct(f"{_WIDTH}d")


class Rows:
    """Rows as packed floats, NaN for no reading: as tuples they would be most of a large site's memory."""

    __slots__ = ("packed",)

    def __init__(self, rows: Iterable[Row] = ()) -> None:
        self.packed = bytearray()
        for row in rows:
            self.append(row)

    def __len__(self) -> int:
        return len(self.packed) // _PACKED.size

    def append(self, row: Row) -> None:
        self.packed += _PACKED.pack(*[math.nan if value is None else value for value in row])

    def take(self, count: int) -> bytearray:
        taken, self.packed = self.packed[: count * _PACKED.size], self.packed[count * _PACKED.size :]
        return taken

    def listed(self) -> list[Row]:
        return [_as_row(values) for values in _PACKED.iter_unpack(self.packed)]


def _as_row(values: Iterable[float]) -> Row:
    return cast(Row, tuple([value if value == value else None for value in values]))


class OpenTick(msgspec.Struct, array_like=True):
    rows: Rows = msgspec.field(default_factory=Rows)
    latest: Row | None = None
    too_early: int = 0  # samples in a row
    calm: Calm = msgspec.field(default_factory=Calm)  # its waiting ticks are the first of `rows`

    def forget_instrument(self, index: int) -> None:
        column = FIRST + index
        self.rows = Rows(cast(Row, (*row[:column], None, *row[column + 1 :])) for row in self.rows.listed())


class Batch(NamedTuple):
    """Closed ticks, subject after subject."""

    subjects: list["Gatherer"]
    rows: Floats  # NaN where there is no reading
    sizes: Ints  # rows in each tick
    ticks: list[int]  # ticks of each subject
    order: Floats  # when each tick closed, as a key to sort by


class Gatherer:
    """One subject's samples, until a batch takes them."""

    __slots__ = ("_left_out", "_state", "_stride", "_tick_s", "name", "order", "rows", "sizes")

    def __init__(self, design: Design, state: OpenTick, left_out: Callable[[str, float], None]) -> None:
        self.name, self._tick_s, self._state, self._left_out = design.name, design.tick_s, state, left_out
        self._stride = stride_of(design)
        self.rows = bytearray()
        self.sizes: list[int] = []
        self.order: list[float] = []

    def add(self, row: Row, order: float) -> bool:
        """True if this closed a tick."""
        state = self._state
        latest, time = state.latest, row[0]
        if latest is not None and time <= latest[0]:
            return self._add_late(row, latest, order)
        closes = latest is not None and time // self._tick_s != latest[0] // self._tick_s and self._turn(latest, order)
        state.rows.append(row)
        state.latest, state.too_early = row, 0
        return closes

    def _add_late(self, row: Row, latest: Row, order: float) -> bool:
        """Another instrument may report late. The same one doing so again and again means that the clock went back."""
        state, late_s = self._state, latest[0] - row[0]
        held = [index for index in (FIRST, SECOND, METER, VALVE) if row[index] not in (None, FAILED)]
        if late_s <= tol.LATEST_REPORT_S and all(latest[index] in (None, FAILED) for index in held):
            if held:
                state.rows.append((latest[0], *row[1:]))
            return False
        if late_s <= tol.DISORDER_S:
            return False
        if late_s <= tol.LATEST_REPORT_S and held == [METER]:
            state.rows.append((latest[0], *row[1:]))  # a later total supersedes it, but not an interval's volume
        state.too_early += 1
        if state.too_early == (1 if late_s > tol.LATEST_REPORT_S else 3):
            self._left_out(self.name, latest[0])
        if state.too_early < tol.CLOCK_WENT_BACK_SAMPLES:
            return False
        closes = self.close(order)
        state.latest = None
        self.add(row, order)
        return closes

    def _turn(self, latest: Row, order: float) -> bool:
        state, (time, first, second, total, *_) = self._state, latest
        rows, pressures = len(state.rows) - state.calm.waiting_rows, (first or 0.0) + (second or 0.0)
        total = math.nan if total is None else total
        return rows > 0 and self._hand_on(state.calm.steps(self._stride, rows, time, pressures, total), order)

    def close(self, order: float) -> bool:
        state = self._state
        return self._hand_on(state.calm.end(len(state.rows) - state.calm.waiting_rows), order)

    def _hand_on(self, sizes: Sequence[int], order: float) -> bool:
        if sizes:
            self.rows += self._state.rows.take(sum(sizes))
            self.sizes += sizes
            self.order += [order] * len(sizes)
        return bool(sizes)

    def add_columns(self, rows: Floats) -> bool:
        """As `add` for each row, ordered by time."""
        state, times = self._state, rows[:, TIME]
        if (times[1:] <= times[:-1]).any() or (state.latest and times[0] <= state.latest[0]):
            return sum(self.add(_as_row(row), row[0]) for row in rows.tolist()) > 0
        closes = self.add(_as_row(rows[0].tolist()), float(times[0]))
        ticks, calm, sizes = times // self._tick_s, state.calm, []
        ends = np.flatnonzero(ticks[1:] != ticks[:-1]) + 1
        last, begin = rows[ends - 1], 1 + calm.waiting_rows - len(state.rows)
        pressures = np.where(np.isnan(gauges := last[:, FIRST:METER]), 0.0, gauges).sum(axis=1)
        columns = (ends, times[ends], last[:, TIME], pressures, last[:, METER])
        for end, order, time, pressure, total in zip(*(column.tolist() for column in columns), strict=True):
            for size in calm.steps(self._stride, end - begin, time, pressure, total):
                sizes.append(size)
                self.order.append(order)
            begin = end
        state.rows.packed += rows[1:].tobytes()
        state.latest = _as_row(rows[-1].tolist())
        self.rows += state.rows.take(sum(sizes))
        self.sizes += sizes
        return closes or bool(sizes)


def take_batch(gatherers: Sequence[Gatherer]) -> Batch:
    batch = Batch(
        list(gatherers),
        np.frombuffer(b"".join([each.rows for each in gatherers])).reshape(-1, _WIDTH),
        np.array([size for each in gatherers for size in each.sizes]),
        [len(each.sizes) for each in gatherers],
        np.array([key for each in gatherers for key in each.order]),
    )
    for each in gatherers:
        each.rows, each.sizes, each.order = bytearray(), [], []
    return batch
