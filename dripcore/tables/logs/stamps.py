"""The times of a chunk's rows."""

import math

import numpy as np

from dripcore.errors import InputError
from dripcore.site import Site
from dripcore.tables.columns import time_text
from dripcore.tables.logs.cells import Cells, Floats, Ints, joined
from dripcore.tables.logs.owners import Errors, by_row
from dripcore.tables.table import Field, Table

_UNSET_CLOCK = -86400.0  # such a clock starts at 1970, in any zone
_HALF_HOUR_S = 1800.0


class Stamps:
    def __init__(self, table: Table, site: Site, time: Field | None) -> None:
        """With no `time`, the date column is all there is."""
        date = table.field("date")
        self.field = time or date or table.require("time")
        self.indexes = [field.index for field in (date, time) if field]
        self.parser = table.time_parser(self.field, site.tzinfo, _UNSET_CLOCK)
        self._earlier: tuple[Floats, Ints] = np.empty(0), np.empty(0, np.intp)

    def read(self, cells: Cells, keys: Ints) -> tuple[Floats, Errors]:
        """Unix seconds; NaN where a row has an error."""
        if len(self.indexes) == 1:
            texts, codes = cells.texts(self.indexes[0])
        else:
            pairs, codes = joined(cells, self.indexes)
            texts = [time_text(*pair) for pair in pairs]
        parse, errors = self.parser.passes, {}
        passes: list[float] = []
        for text in texts:
            try:
                passes += parse(text.strip())
            except InputError as error:
                errors[len(passes) // 2] = error
                passes += (math.nan, math.nan)
        first, second = np.array(passes).reshape(-1, 2).T
        times = self._in_sequence(first[codes], second[codes], keys) if (first < second).any() else first[codes]
        self._earlier = times, keys
        return times, by_row(errors, codes)

    def _in_sequence(self, first: Floats, second: Floats, keys: Ints) -> Floats:
        """In the hour that repeats in autumn, the pass that follows on from the same series' rows above."""
        before, before_keys = self._earlier
        times, later = np.concatenate([before, first]).tolist(), np.concatenate([before, second]).tolist()
        latest: dict[int, tuple[float, float]] = {}  # its time, and the step that led to it
        for row, key in enumerate(np.concatenate([before_keys, keys]).tolist()):
            if math.isnan(times[row]):
                continue
            last, step = latest.get(key, (math.nan, math.nan))
            if times[row] < later[row] and _is_second_pass(times[row], later[row], last, step):
                times[row] = later[row]
            if times[row] != last:
                latest[key] = times[row], times[row] - last
        return np.array(times[len(before) :])


def _is_second_pass(first: float, second: float, last: float, step: float) -> bool:
    if last in (first, second) and abs(step) <= _HALF_HOUR_S:  # a repeated row, where an hourly log would move on
        return last == second
    if step < 0 or last > second:  # newest first
        return second < last
    return first <= last < second
