"""Samples, sorted by subject and cut into ticks of the clock.

A tick closes when its subject's next sample falls in a later one. That depends on the samples alone, which is why no
result depends on how the input was cut.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, cast

import msgspec
import numpy as np

from analytics import tolerances as tol
from analytics.arrays import Floats, Ints

# Time, first gauge, second gauge, meter, valve, and the meter's own time, which for a late reading is earlier.
Row = tuple[float, float | None, float | None, float | None, float | None, float]
TIME, FIRST, SECOND, METER, VALVE, STAMP = range(6)
FAILED = math.inf  # an instrument was asked, and gave no value


class OpenTick(msgspec.Struct, array_like=True):
    rows: list[Row] = []
    latest: Row | None = None
    too_early: int = 0  # samples in a row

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

    def __init__(self, name: str, tick_s: float, state: OpenTick, left_out: Callable[[str, float], None]) -> None:
        self.name, self._tick_s, self._state, self._left_out = name, tick_s, state, left_out
        self.rows: list[Row] | Floats = []
        self.sizes: list[int] = []
        self.order: list[float] = []

    def add(self, row: Row, order: float) -> bool:
        """True if this closed a tick."""
        state = self._state
        latest, time = state.latest, row[0]
        if latest is not None and time <= latest[0]:
            return self._add_late(row, latest, order)
        closes = latest is not None and time // self._tick_s != latest[0] // self._tick_s and self.close(order)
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

    def close(self, order: float) -> bool:
        rows = self._state.rows
        if not rows:
            return False
        assert isinstance(self.rows, list)
        self.rows += rows
        self.sizes.append(len(rows))
        self.order.append(order)
        self._state.rows = []
        return True

    def add_columns(self, rows: Floats) -> bool:
        """As `add` for each row, ordered by time. Nothing may be waiting for a batch."""
        state, times = self._state, rows[:, TIME]
        if (np.diff(times, prepend=state.latest[0] if state.latest else -math.inf) <= 0).any():
            return sum(self.add(row, row[0]) for row in _as_rows(rows)) > 0
        if state.rows:
            rows = np.concatenate([np.array(state.rows, dtype=float), rows])
        ends = np.flatnonzero(np.diff(rows[:, TIME] // self._tick_s)) + 1
        closed = int(ends[-1]) if len(ends) else 0
        state.rows = _as_rows(rows[closed:])
        state.latest, state.too_early = state.rows[-1], 0
        if closed:
            self.rows, self.sizes = rows[:closed], np.diff(ends, prepend=0).tolist()
            self.order = rows[ends, TIME].tolist()
        return closed > 0


def _as_rows(rows: Floats) -> list[Row]:
    return [cast(Row, tuple(None if math.isnan(value) else value for value in row)) for row in rows.tolist()]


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
