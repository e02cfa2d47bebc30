"""Rows of numbers in a temporary file, so that a log of any size can be gone through again, and sorted."""

import math
import os
import tempfile
import weakref
from collections.abc import Iterator

import numpy as np

from dripcore.errors import StorageError
from dripcore.tables.logs.cells import Floats

TIME, KEY, LINE, VALUES = range(4)  # a row's columns; its values run on from the last
BLOCK_NUMBERS = 200_000

_IN_MEMORY_BYTES = 4_000_000
_MARKS_PER_BLOCK = 64
_WIDEST = 64  # a wider log gets larger blocks, or the cost of each column would tell


class Spool:
    def __init__(self, slots: int) -> None:
        self.slots = slots
        self.is_sorted = True
        self.largest_step = 0.0
        self.block_rows = max(_MARKS_PER_BLOCK, BLOCK_NUMBERS // min(VALUES + slots, _WIDEST))
        self._row_bytes = 8 * (VALUES + slots)
        self._count, self._latest = 0, math.nan
        # /tmp is often memory.
        self._folder = "/var/tmp" if "TMPDIR" not in os.environ and os.access("/var/tmp", os.W_OK) else None
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES, dir=self._folder)  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def __len__(self) -> int:
        return self._count

    def append(self, rows: Floats) -> None:
        if not len(rows):
            return
        steps = np.diff(rows[:, TIME], prepend=self._latest if self._count else rows[0, TIME])
        self.is_sorted &= bool(steps.min() >= 0)
        self.largest_step = max(self.largest_step, float(steps.max()))
        try:
            self._file.seek(self._count * self._row_bytes)
            self._file.write(np.ascontiguousarray(rows).data)
            self._file.flush()
        except OSError as error:
            folder = self._folder or tempfile.gettempdir()
            raise StorageError(f"{folder}: {error.strerror}; set TMPDIR to a folder with room for the log") from None
        self._count, self._latest = self._count + len(rows), rows[-1, TIME]

    def read(self, start: int, stop: int) -> Floats:
        rows = np.empty((min(stop, self._count) - start, VALUES + self.slots))
        if len(rows):
            self._file.seek(start * self._row_bytes)
            self._file.readinto(rows.data.cast("B"))
        return rows

    def blocks(self) -> Iterator[tuple[int, Floats]]:
        """Each with the number of its first row."""
        for start in range(0, self._count, self.block_rows):
            yield start, self.read(start, start + self.block_rows)

    def spans(self, least_rows: int = 0) -> Iterator[Floats]:
        """A sorted spool's rows, in blocks that never part rows of one time."""
        usual = max(least_rows, self.block_rows)
        start, size = 0, usual
        while start < self._count:
            rows = self.read(start, start + size + 1)
            whole = len(rows) if len(rows) <= size else int(np.searchsorted(rows[:, TIME], rows[-1, TIME]))
            if whole:
                yield rows[:whole]
            start, size = start + whole, usual if whole else 2 * size

    def in_time_order(self) -> "Spool":
        """Sort each block, and then merge the blocks' slices between times that cut the whole into even parts."""
        if self.is_sorted:
            return self
        stride = self.block_rows // _MARKS_PER_BLOCK
        marks = np.sort(np.concatenate([np.sort(rows[:, TIME])[::stride].copy() for _, rows in self.blocks()]))
        edges = np.unique(marks[_MARKS_PER_BLOCK::_MARKS_PER_BLOCK])
        runs, merged, cuts = Spool(self.slots), Spool(self.slots), []
        for start, rows in self.blocks():
            runs.append(ordered := by_time(rows))
            cuts.append(start + np.concatenate([[0], np.searchsorted(ordered[:, TIME], edges), [len(rows)]]))
        for part in range(len(edges) + 1):
            if slices := [runs.read(cut[part], cut[part + 1]) for cut in cuts if cut[part] < cut[part + 1]]:
                merged.append(by_time(np.concatenate(slices)))
        return merged


def by_time(rows: Floats) -> Floats:
    return rows[np.argsort(rows[:, TIME], kind="stable")]


def by_key(rows: Floats) -> dict[int, Floats]:
    """Each key's rows, in the order that they came."""
    most = int(rows[:, KEY].max(initial=0))
    if not most:
        return {0: rows} if len(rows) else {}
    keys = rows[:, KEY].astype(np.min_scalar_type(most))  # small integers are sorted in linear time
    counts = np.bincount(keys)
    present = np.flatnonzero(counts)
    parts = np.split(rows.take(np.argsort(keys, kind="stable"), axis=0), np.cumsum(counts[present])[:-1])
    return dict(zip(present.tolist(), parts, strict=True))
