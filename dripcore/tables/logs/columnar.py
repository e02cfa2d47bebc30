"""Splitting a regular chunk of text with pyarrow, which only this module imports."""

from functools import cached_property

import numpy as np
import pyarrow
from pyarrow import csv

from dripcore.tables.logs.cells import Floats, Texts, Wanted
from dripcore.tables.numbers import MISSING
from dripcore.tables.source import lines_of
from dripcore.tables.table import Table

_TEXT = pyarrow.dictionary(pyarrow.int32(), pyarrow.string())
_BLANKS = sorted({spelt for word in MISSING for spelt in (word, word.upper(), word.capitalize())})
_POOL = pyarrow.system_memory_pool()  # its own pool keeps what is freed


class Columns:
    def __init__(self, text: str, lines_before: int, table: Table, columns: pyarrow.Table) -> None:
        self._text, self._source, self._columns = text, table.source, columns
        self.header = table.header
        self.lines = np.arange(lines_before + 1, lines_before + 1 + columns.num_rows)

    def texts(self, index: int) -> Texts:
        column = self._columns[str(index)].chunk(0)
        return Texts(column.dictionary.to_pylist(), column.indices.to_numpy().astype(np.intp))

    def numbers(self, index: int) -> Floats | None:
        column = self._columns[str(index)].chunk(0)
        return None if column.type == _TEXT else np.asarray(column.to_numpy(zero_copy_only=False))

    def row(self, at: int) -> list[str]:
        return next(self._source.split([self._lines_of_text[at]]))[1]

    @cached_property
    def _lines_of_text(self) -> list[str]:
        return lines_of(self._text)


def split(text: str, lines_before: int, table: Table, wanted: Wanted) -> Columns | None:
    """None unless each line is one row that fits the header, just as the csv module would split it."""
    delimiter = table.source.delimiter
    last_line = text[text.rfind("\n", 0, -1) + 1 :]
    if delimiter == " " or last_line.count('"') % 2 or ('"' in text and ' "' in text):
        return None
    width = len(next(table.source.split(lines_of(text[: text.find("\n") + 1 or None])[:1], lines_before))[1])
    if width <= max(wanted.texts | wanted.numbers):
        return None
    surplus = range(len(table.header), width)
    as_text = dict.fromkeys((*wanted.texts, *wanted.numbers, *surplus), _TEXT)
    as_numbers = as_text | dict.fromkeys(wanted.numbers - wanted.texts, pyarrow.float64())
    data = text.encode(errors="replace")
    for types in (as_numbers, as_text) if len(table.marks) < 2 else (as_text,):
        try:
            columns = _read(data, width, types, delimiter, "," if table.marks == {","} else ".")
        except pyarrow.ArrowInvalid:
            continue
        if columns.num_rows != _count_lines(data) or columns.column(0).num_chunks != 1:
            return None
        found = Columns(text, lines_before, table, columns)
        return None if any("".join(found.texts(index).distinct).strip() for index in surplus) else found
    return None


def _read(data: bytes, width: int, types: dict[int, pyarrow.DataType], delimiter: str, mark: str) -> pyarrow.Table:
    return csv.read_csv(
        pyarrow.py_buffer(data),
        csv.ReadOptions(use_threads=False, block_size=len(data) + 1, column_names=list(map(str, range(width)))),
        csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
        csv.ConvertOptions(
            check_utf8=False,
            column_types={str(index): kind for index, kind in types.items()},
            include_columns=list(map(str, types)),
            null_values=_BLANKS,
            decimal_point=mark,
        ),
        _POOL,
    )


def _count_lines(data: bytes) -> int:
    returns = data.count(b"\r") - data.count(b"\r\n") if b"\r" in data else 0
    feeds = int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))  # several times as quick as `count`
    return feeds + returns + (data[-1] not in b"\r\n")
