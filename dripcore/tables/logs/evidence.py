"""A sample of each subject's readings, of bounded size, from which to tell what its columns are."""

import math
from collections.abc import Iterable

import numpy as np

from dripcore.tables.logs.cells import Floats
from dripcore.tables.logs.series import Series

_ROWS_IN_ALL = 100_000
_FEWEST_ROWS, _MOST_ROWS = 200, 4000


class _Thinned:
    """Rows spread evenly over all that were added, however they were cut into blocks."""

    def __init__(self, width: int, most: int) -> None:
        self.rows: Floats = np.empty((0, width))
        self._most, self._stride, self._seen = most, 1, 0

    def places(self, count: int) -> slice:
        """Which of the next `count` rows to `add`."""
        while (self._seen + count) / self._stride > self._most:
            self.rows, self._stride = self.rows[::2], 2 * self._stride
        first, self._seen = -self._seen % self._stride, self._seen + count
        return slice(first, None, self._stride)

    def add(self, rows: Floats) -> None:
        self.rows = np.concatenate([self.rows, rows])


class Evidence:
    """`changes` are a meter's first moves, as (from, to). `readings` are a spread of its values, each as
    (seconds since the last, the last, this one, every instrument's latest value then, and now).
    """

    def __init__(self, roles: tuple[str, ...], most: int) -> None:
        self.roles, self._most = roles, most
        self.changes: Floats = np.empty((0, 2))
        self._rows = _Thinned(len(roles), most)
        self._readings = _Thinned(1 + 2 * len(roles), most)
        self._meter = roles.index("meter")
        self._latest = np.full(len(roles), math.nan)
        self._last_reading = np.full(1 + len(roles), math.nan)  # its time, and the instruments then

    def add(self, series: Series) -> None:
        times, values = series
        places = self._rows.places(len(times))
        self._rows.add(values[places])
        held = _held(values, self._latest)
        self._latest = held[-1].copy()
        metered = ~np.isnan(values[:, self._meter])
        rows = np.vstack(
            [self._last_reading, np.column_stack([times, held])[slice(None) if metered.all() else metered]]
        )
        self._last_reading = rows[-1].copy()
        before, after = rows[:-1], rows[1:]
        places = self._readings.places(len(after))
        self._readings.add(
            np.column_stack([after[places, 0] - before[places, 0], before[places, 1:], after[places, 1:]])
        )
        if (room := self._most - len(self.changes)) > 0:
            pairs = np.column_stack([before[:, 1 + self._meter], after[:, 1 + self._meter]])
            self.changes = np.concatenate([self.changes, pairs[np.abs(pairs[:, 1] - pairs[:, 0]) > 0][:room]])

    def values(self, role: str) -> Floats:
        column = self._rows.rows[:, self.roles.index(role)]
        return np.asarray(column[~np.isnan(column)])

    def steps(self) -> Floats:
        """Seconds between the meter's readings."""
        return self._readings.rows[:, 0]

    def around_readings(self, role: str) -> tuple[Floats, Floats]:
        """An instrument's latest value at a spread of the meter's readings: at the one before each, and at it."""
        column = 1 + self.roles.index(role)
        return self._readings.rows[:, column], self._readings.rows[:, column + len(self.roles)]


def gather(blocks: Iterable[dict[str, Series]], roles: dict[str, tuple[str, ...]]) -> dict[str, Evidence]:
    most = min(_MOST_ROWS, max(_FEWEST_ROWS, _ROWS_IN_ALL // len(roles)))
    evidence = {subject: Evidence(own, most) for subject, own in roles.items()}
    for block in blocks:
        for subject, series in block.items():
            evidence[subject].add(series)
    return evidence


def _held(values: Floats, earlier: Floats) -> Floats:
    """Each blank, filled by the value above it."""
    is_blank = np.isnan(values)
    held = values.copy()
    for column in np.flatnonzero(is_blank.any(axis=0)):
        counts = np.cumsum(~is_blank[:, column])
        held[:, column] = np.concatenate([earlier[column : column + 1], values[~is_blank[:, column], column]])[counts]
    return held
