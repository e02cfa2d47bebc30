"""Samples, sorted by subject and cut into ticks of the clock.

A tick closes when its subject's next sample falls in a later one, and calm ones are joined. Both depend on the samples
alone, which is why no result depends on how the input was cut.
"""

import math
from collections.abc import Callable, Sequence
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


class OpenTick(msgspec.Struct, array_like=True):
    rows: list[Row] = []
    latest: Row | None = None
    too_early: int = 0  # samples in a row
    calm: Calm = msgspec.field(default_factory=Calm)  # its waiting ticks are the first of `rows`

    def forget_instrument(self, index: int) -> None:
        self.rows = [cast(Row, (*row[: FIRST + index], None, *row[FIRST + index + 1 :])) for row in self.rows]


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
        self.rows: list[Row] | Floats = []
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
        state, (time, first, second, total) = self._state, (math.nan if v is None else v for v in latest[:4])
        rows, pressure = len(state.rows) - state.calm.waiting_rows, second if math.isnan(first) else first
        return self._hand_on(state.calm.steps(self._stride, rows, time, pressure, total), order)

    def close(self, order: float) -> bool:
        state = self._state
        return self._hand_on(state.calm.end(len(state.rows) - state.calm.waiting_rows), order)

    def _hand_on(self, sizes: Sequence[int], order: float) -> bool:
        assert isinstance(self.rows, list)
        rows, count = self._state.rows, sum(sizes)
        self.rows += rows[:count]
        self.sizes += sizes
        self.order += [order] * len(sizes)
        self._state.rows = rows[count:]
        return count > 0

    def add_columns(self, rows: Floats) -> bool:
        """As `add` for each row, ordered by time. Nothing may be waiting for a batch."""
        state, latest = self._state, self._state.latest
        if not state.rows or state.rows[-1] != latest:  # the record begins, or ends on a late reading
            closes = self.add(_as_rows(rows[:1])[0], rows[0, TIME])
            if closes or not state.rows or state.rows[-1] != state.latest:
                return self._add_each(rows[1:]) or closes
            rows, latest = rows[1:], state.latest
        times = rows[:, TIME]
        if not len(rows) or latest is None or times[0] <= latest[0] or (times[1:] <= times[:-1]).any():
            return self._add_each(rows)
        start, rows = len(state.rows), np.concatenate([np.array(state.rows, dtype=float), rows])
        ticks = rows[start - 1 :, TIME] // self._tick_s
        ends = np.flatnonzero(ticks[1:] != ticks[:-1]) + start
        last, calm, stride = rows[ends - 1], state.calm, self._stride
        pressures = np.where(np.isnan(last[:, FIRST]), last[:, SECOND], last[:, FIRST])
        columns = (ends, rows[ends, TIME], last[:, TIME], pressures, last[:, METER])
        begin = calm.waiting_rows
        for end, order, time, pressure, total in zip(*(column.tolist() for column in columns), strict=True):
            for size in calm.steps(stride, end - begin, time, pressure, total):
                self.sizes.append(size)
                self.order.append(order)
            begin = end
        closed = sum(self.sizes)
        state.rows = _as_rows(rows[closed:])
        state.latest, state.too_early = state.rows[-1], 0
        if closed:
            self.rows = rows[:closed]
        return closed > 0

    def _add_each(self, rows: Floats) -> bool:
        return sum(self.add(row, row[0]) for row in _as_rows(rows)) > 0


def _as_rows(rows: Floats) -> list[Row]:
    return cast(list[Row], list(map(tuple, np.where(np.isnan(rows), np.array(None), rows).tolist())))


def take_batch(gatherers: Sequence[Gatherer]) -> Batch:
    if all(isinstance(each.rows, list) for each in gatherers):
        rows = np.array([row for each in gatherers for row in each.rows], dtype=float)
    else:
        rows = np.concatenate([np.asarray(each.rows, dtype=float) for each in gatherers])
    batch = Batch(
        list(gatherers),
        rows,
        np.array([size for each in gatherers for size in each.sizes]),
        [len(each.sizes) for each in gatherers],
        np.array([key for each in gatherers for key in each.order]),
    )
    for each in gatherers:
        each.rows, each.sizes, each.order = [], [], []
    return batch
