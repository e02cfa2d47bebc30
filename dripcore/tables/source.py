"""From a file to numbered rows of text cells, streamed."""

import codecs
import csv
import gzip
import io
import itertools
import re
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import IO, cast

from dripcore.errors import InputError
from dripcore.tables import workbook
from dripcore.tables.encoding import code_page, unicode_encoding
from dripcore.tables.options import TableOptions

Row = tuple[int, list[str]]

MAX_FILE_BYTES = 20_000_000_000
MAX_LINE_LENGTH = 1_000_000
_CHUNK = 8192
_START_BYTES = 1 << 20
_DELIMITERS = "\t;|,"  # in order of preference
_BLANKS = " "
_NONE = "\x1f"
_SAMPLE_ROWS = 2000
_SAMPLE_CELLS = 50_000
_MARKUP = ("```", "sep=", "#group", "#datatype", "#default")  # the last three are InfluxDB's


class Source:
    """A table file. Each iteration reads it afresh, as (line number, cells)."""

    def __init__(self, path: Path, options: TableOptions, expected_words: Iterable[str] = ()) -> None:
        self.path = path
        self.warnings: list[str] = []
        self._worksheet: bytes | None = None
        start = self._read_start()
        if workbook.is_workbook(start):
            self._worksheet = workbook.as_csv(path, options.worksheet, self.warnings)
            self._encoding, self.delimiter = "utf-8", ","
        else:
            self._encoding = self._choose_encoding(start, options.encoding, expected_words)
            text = start.decode(self._encoding, errors="replace")
            if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:2000])) > 5:
                raise InputError(f"{path}: not a table; give a CSV, TSV or xlsx file")
            self.delimiter = self._choose_delimiter(text, options)
        self.sample = self._first_rows()

    def _first_rows(self) -> list[Row]:
        rows, cells = [], 0
        for row in filter(has_content, self):
            rows.append(row)
            cells += len(row[1])
            if len(rows) == _SAMPLE_ROWS or (cells > _SAMPLE_CELLS and len(rows) > _SAMPLE_ROWS // 10):
                break
        if not rows:
            raise InputError(f"{self.path}: the file is empty")
        return rows

    def _open(self) -> IO[bytes]:
        if self._worksheet is not None:
            return io.BytesIO(self._worksheet)
        with self.path.open("rb") as file:
            zipped = file.read(2) == b"\x1f\x8b"
        return cast(IO[bytes], gzip.open(self.path)) if zipped else self.path.open("rb")

    def _read_start(self) -> bytes:
        try:
            if self.path.stat().st_size > MAX_FILE_BYTES:
                raise InputError(f"{self.path}: over the limit of {MAX_FILE_BYTES // 10**9} GB; split it")
            if not self.path.is_file():
                raise InputError(f"{self.path}: not a file")
            with self._open() as file:
                return file.read(_START_BYTES)
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{self.path}: {getattr(error, 'strerror', None) or error}") from None

    def _choose_encoding(self, start: bytes, given: str | None, expected_words: Iterable[str]) -> str:
        if given:
            try:
                b"a,b\n".decode(given, errors="replace")
            except (LookupError, ValueError):
                raise InputError(f'--encoding: no text encoding "{given}"; try gbk or cp1252') from None
            return "utf-8-sig" if codecs.lookup(given).name == "utf-8" else given
        if encoding := unicode_encoding(start):
            return encoding
        encoding, proven = code_page(start, expected_words)
        if not proven:
            self.warnings.append(f"{self.path}: read as {encoding}; if names look wrong, give --encoding")
        return encoding

    def _choose_delimiter(self, text: str, options: TableOptions) -> str:
        lines = [line for line in text.splitlines()[:200] if line.strip() and not line.startswith("```")]
        if lines and (declared := re.fullmatch(r'"?sep=(.)"?', lines[0], re.IGNORECASE)):
            return declared[1]
        bare = [re.sub(r'"[^"]*"', "", line) for line in lines]
        if _is_one_column_of_commas(bare):
            if options.decimal is None and "," in bare[0]:
                raise InputError(
                    f'{self.path}: "{bare[0]}" may be one number or two; give --decimal comma or --decimal point'
                )
            if options.decimal != "point":
                return _NONE

        def agreeing_lines(delimiter: str) -> int:
            counts = Counter(line.count(delimiter) for line in bare if delimiter in line)
            return max(counts.values(), default=0)

        best = max(_DELIMITERS, key=agreeing_lines)
        if agreeing_lines(best):
            return best
        is_grid = bare and all(re.fullmatch(r"\s*[-\d.]+(\s+[-\d.]+)+\s*", line) for line in bare)
        return _BLANKS if is_grid else ","

    def __iter__(self) -> Iterator[Row]:
        return self.split(itertools.chain.from_iterable(map(lines_of, self.pieces())))

    def split(self, lines: Iterable[str], lines_before: int = 0) -> Iterator[Row]:
        reader = csv.reader(lines, delimiter=self.delimiter, skipinitialspace=True)
        try:
            for cells in reader:
                yield lines_before + reader.line_num, cells
        except csv.Error as error:
            line = lines_before + reader.line_num
            raise InputError(f"{self.path}: line {line}: {error}; is a quote left open?") from None

    def pieces(self) -> Iterator[str]:
        """The text, some whole lines at a time, so that the limits cost nothing for each."""
        size = lines = 0
        try:
            with io.TextIOWrapper(self._open(), self._encoding, newline="") as text:
                while piece := text.read(_CHUNK):
                    rest = text.readline(MAX_LINE_LENGTH)
                    size += len(piece) + len(rest)
                    if len(rest) == MAX_LINE_LENGTH or size > MAX_FILE_BYTES:
                        limits = f"{MAX_LINE_LENGTH:,} characters a line or {MAX_FILE_BYTES // 10**9} GB in all"
                        raise InputError(f"{self.path}: over the limit of {limits}")
                    # A logger that loses power leaves a run of NULs where its last line would have been.
                    piece = (piece + rest).replace("\0", "")
                    yield piece
                    lines += piece.count("\n") or piece.count("\r")
        except UnicodeError:
            raise InputError(
                f"{self.path}: after line {lines} the text is not {self._encoding}; give --encoding"
            ) from None
        except (OSError, EOFError, zlib.error) as error:
            raise InputError(f"{self.path}: damaged after line {lines}: {error}") from None


def lines_of(text: str) -> list[str]:
    return io.StringIO(text, newline="").readlines()


def has_content(row: Row) -> bool:
    text = "".join(row[1]).strip()
    return bool(text) and not text.startswith(_MARKUP)


def _is_one_column_of_commas(lines: list[str]) -> bool:
    """Such as "flow", "1,13", "1,06": decimal commas, where a CSV would have two columns."""
    numbers = list(itertools.dropwhile(lambda line: not set(line) & set(_DELIMITERS), lines))
    return bool(numbers) and all(re.fullmatch(r"\s*-?\d+(,\d+)?\s*", line) for line in numbers)
