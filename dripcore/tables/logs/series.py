"""From sorted rows to each subject's arrays."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dripcore.tables.logs.cells import Floats
from dripcore.tables.logs.roles import Instrument
from dripcore.tables.logs.spool import LINE, TIME, VALUES, Spool, by_key, by_time

_ROWS_FOR_EACH_KEY = 200  # in a block, so that a site of many laterals is not fed a few rows at a time


class Series(NamedTuple):
    """Times that rise, and a row of values for each, in the order of the subject's ROLES. NaN is no reading."""

    times: Floats
    values: Floats


@dataclass
class Repeats:
    rows: int = 0  # that are the same as another
    conflicts: int = 0  # times at which one instrument has two values
    first_conflict_line: int = 0


def merge_repeats(rows: Floats, last_wins: bool = True) -> tuple[Floats, Repeats]:
    """One row for each time, of one key's sorted rows. Blanks are filled from the others."""
    is_new = np.diff(rows[:, TIME], prepend=-math.inf) > 0
    if is_new.all():
        return rows, Repeats()
    starts, values = np.flatnonzero(is_new), rows[:, VALUES:]
    is_blank, places = np.isnan(values), np.arange(len(rows))[:, None]
    if last_wins:
        chosen = np.maximum.reduceat(np.where(is_blank, -1, places), starts)
    else:
        chosen = np.minimum.reduceat(np.where(is_blank, len(rows), places), starts)
    merged = rows[starts]
    padded = np.vstack([values, np.full(values.shape[1], math.nan)])  # both -1 and len(rows) find this blank
    merged[:, VALUES:] = np.take_along_axis(padded, chosen, axis=0)
    conflicts = (np.fmax.reduceat(values, starts) > np.fmin.reduceat(values, starts)).any(axis=1)
    same = ((values[1:] == values[:-1]) | (is_blank[1:] & is_blank[:-1])).all(axis=1) & ~is_new[1:]
    line = int(merged[conflicts.argmax(), LINE]) if conflicts.any() else 0
    return merged, Repeats(int(same.sum()), int(conflicts.sum()), line)


class Assembly:
    """Each pass over it gives blocks of every subject's series, in time order."""

    def __init__(self, spool: Spool, instruments: list[Instrument], roles: dict[str, tuple[str, ...]]) -> None:
        self._spool, self._roles = spool, roles
        self._by_key: dict[int, dict[str, list[Instrument]]] = {}
        for each in instruments:
            self._by_key.setdefault(each.key, {}).setdefault(each.subject, []).append(each)
        self._is_newest_first = spool.read(0, 1)[0, LINE] > spool.read(len(spool) - 1, len(spool))[0, LINE]
        self.repeats = Repeats()

    def __iter__(self) -> Iterator[dict[str, Series]]:
        self.repeats = Repeats()
        for block in self._spool.spans(_ROWS_FOR_EACH_KEY * len(self._by_key)):
            parts: dict[str, list[Series]] = {}
            for key, all_rows in by_key(block).items():
                rows = self._merged(all_rows)
                times = rows[:, TIME].copy()
                for subject, instruments in self._by_key.get(key, {}).items():
                    roles = self._roles[subject]
                    values = np.full((len(rows), len(roles)), math.nan)
                    for each in instruments:
                        values[:, roles.index(each.role)] = rows[:, VALUES + each.slot]
                    parts.setdefault(subject, []).append(Series(times, values))
            yield {subject: _together(own) for subject, own in parts.items()}

    def _merged(self, rows: Floats) -> Floats:
        merged, found = merge_repeats(rows, last_wins=not self._is_newest_first)
        self.repeats.rows += found.rows
        self.repeats.conflicts += found.conflicts
        self.repeats.first_conflict_line = self.repeats.first_conflict_line or found.first_conflict_line
        return merged


def _together(parts: list[Series]) -> Series:
    """One subject's sensors, each with times of its own."""
    if len(parts) == 1:
        return parts[0]
    rows = np.concatenate([np.column_stack([*[times] * VALUES, values]) for times, values in parts])
    merged, _ = merge_repeats(by_time(rows))
    return Series(merged[:, TIME].copy(), merged[:, VALUES:].copy())
