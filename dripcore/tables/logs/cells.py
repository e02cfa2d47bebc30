"""A log's rows as columns, a chunk at a time.

A chunk whose rows all fit the header is split by the columnar reader, and any other by the csv module. Both give
`Cells`, and all that follows is shared, so results and messages do not depend on which it was.
"""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from dripcore.tables.numbers import is_number
from dripcore.tables.source import Row, lines_of
from dripcore.tables.table import Table
from dripcore.tables.understanding import some_of

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]

CHUNK_CHARACTERS = 400_000  # and as many again for each 50 columns
COLUMNAR_FROM_CHARACTERS = 100_000  # below this, loading the library costs more than it saves


class Texts(NamedTuple):
    """Row n holds `distinct[codes[n]]`, so that each text is parsed once."""

    distinct: list[str]
    codes: Ints


class Cells(Protocol):
    header: list[str]
    lines: Ints

    def texts(self, index: int) -> Texts: ...

    def numbers(self, index: int) -> Floats | None:
        """The column if it is known to hold only plain numbers and blanks (NaN); else ask for its `texts`."""

    def row(self, at: int) -> list[str]: ...


class Wanted(NamedTuple):
    """The columns that will be asked for."""

    texts: set[int]
    numbers: set[int]


def joined(cells: Cells, indexes: Sequence[int]) -> tuple[list[tuple[str, ...]], Ints]:
    """The distinct combinations in some columns, stripped, and which of them each row has."""
    combinations: list[tuple[str, ...]] = [()]
    codes = np.zeros(len(cells.lines), np.intp)
    for index in indexes:
        distinct, own = cells.texts(index)
        if len(combinations) == 1:
            combinations, codes = [(*combinations[0], text.strip()) for text in distinct], own
            continue
        pairs, codes = np.unique(codes * len(distinct) + own, return_inverse=True)
        halves = (divmod(pair, len(distinct)) for pair in pairs.tolist())
        combinations = [(*combinations[earlier], distinct[text].strip()) for earlier, text in halves]
    return combinations, codes


class _Rows:
    def __init__(self, header: list[str], rows: list[Row]) -> None:
        self.header, self._rows = header, [cells for _, cells in rows]
        self.lines = np.array([line for line, _ in rows], np.intp)

    def texts(self, index: int) -> Texts:
        seen: dict[str, int] = {}
        codes = [seen.setdefault(cells[index] if index < len(cells) else "", len(seen)) for cells in self._rows]
        return Texts(list(seen), np.array(codes, np.intp))

    def numbers(self, index: int) -> None:
        return None

    def row(self, at: int) -> list[str]:
        return self._rows[at]


class Splitter:
    """`landmark` is a cell that any header has. A header that comes again may have its columns in a new order."""

    def __init__(self, table: Table, wanted: Wanted, landmark: str) -> None:
        self._table, self._wanted, self._landmark = table, wanted, landmark
        self._last_needed = max(wanted.texts | wanted.numbers)
        self._header = table.header.copy()  # a later header's new columns are added at the end
        self._moves: list[int] | None = None  # under a changed header, where each of `_header` is in a row
        self._line = 0

    def __iter__(self) -> Iterator[Cells]:
        texts = self._texts()
        for text in texts:
            cells = self._columnar(text) or self._row_by_row(text, texts)
            if len(cells.lines):
                yield cells

    def _texts(self) -> Iterator[str]:
        gathered: list[str] = []
        size, self._line = 0, self._table.last_heading_line
        to_skip = self._line
        for piece in self._table.source.pieces():
            if to_skip:
                lines = lines_of(piece)
                piece, to_skip = "".join(lines[to_skip:]), max(0, to_skip - len(lines))
            gathered.append(piece)
            size += len(piece)
            if size >= CHUNK_CHARACTERS * (1 + min(len(self._table.header) // 50, 10)):
                yield "".join(gathered)
                gathered, size = [], 0
        if size:
            yield "".join(gathered)

    def _columnar(self, text: str) -> Cells | None:
        if len(text) < COLUMNAR_FROM_CHARACTERS or self._moves or (self._landmark and self._landmark in text):
            return None
        try:
            from dripcore.tables.logs.columnar import split
        except ImportError:  # there is no pyarrow for 32-bit boards
            return None
        cells = split(text, self._line, self._table, self._wanted)
        self._line += len(cells.lines) if cells else 0
        return cells

    def _row_by_row(self, text: str, later: Iterator[str]) -> Cells:
        pending = deque(lines_of(text))

        def lines() -> Iterator[str]:
            while pending or refill():  # a quoted cell may run on into the next chunk
                yield pending.popleft()

        def refill() -> bool:
            pending.extend(lines_of(next(later, "")))
            return bool(pending)

        rows, width = [], len(self._table.header)
        for row in self._table.source.split(lines(), self._line):
            line, cells = row
            is_usual = len(cells) == width and line == self._line + 1 and not self._moves
            if is_usual and not (self._landmark and self._landmark in cells):
                rows.append(row)
            elif (fitted := self._fitted(row)) is not None:
                rows.append((line, fitted))
            self._line = line
            if not pending:
                break
        return _Rows(self._header, rows)

    def _fitted(self, row: Row) -> list[str] | None:
        """An unusual row's cells in the first header's order, or None if it holds no readings."""
        line, cells = row
        if self._is_header(cells):
            self._follow(line, cells)
            return None
        if self._moves:
            if not self._table.is_data((line, cells[: len(self._table.header)]), set()):
                return None
            return [cells[at] if 0 <= at < len(cells) else "" for at in self._moves]
        if not self._table.is_data(row, set()):
            return None
        if len(cells) <= self._last_needed:
            self._table.reject(line, "the row is cut short; its missing cells count as blank")
        return cells

    def _is_header(self, cells: list[str]) -> bool:
        if not self._landmark or self._landmark not in cells or any(map(is_number, cells)):
            return False
        return not any(text[:4].isdigit() for text in cells)

    def _follow(self, line: int, header: list[str]) -> None:
        if header == self._table.header:
            self._moves = None
            return
        self._header += [text for text in dict.fromkeys(header) if text not in self._header]
        self._moves = [header.index(text) if text in header else -1 for text in self._header]
        lost = [f'"{self._header[index]}"' for index in sorted(self._wanted.numbers) if self._moves[index] < 0]
        if lost:
            self._table.reject(line, f"a new header has no {some_of(lost)}, so that counts as blank below it")
