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


class Source:
    """A table file. Each iteration reads it afresh, as (line number, cells)."""

    def __init__(self, path: Path, options: TableOptions, expected_words: Iterable[str] = ()) -> None:
        self.path = path
        self.warnings: list[str] = []
        self._cells: list[Row] | None = None
        start = self._read_start()
        self.is_workbook = workbook.is_workbook(start)
        if self.is_workbook:
            self._cells = workbook.read_rows(path, options.worksheet, self.warnings)
            return
        self._encoding = self._choose_encoding(start, options.encoding, expected_words)
        text = start.decode(self._encoding, errors="replace")
        if len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:2000])) > 5:
            raise InputError(f"{path}: not a table; give a CSV, TSV or xlsx file")
        self._delimiter = self._choose_delimiter(text, options)

    def _open(self) -> IO[bytes]:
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
                "".encode(given)
            except LookupError:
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
        if self._cells is not None:
            yield from self._cells
            return
        with io.TextIOWrapper(self._open(), self._encoding, newline="") as text:
            lines = itertools.chain.from_iterable(self._batches(text))
            reader = csv.reader(lines, delimiter=self._delimiter, skipinitialspace=True)
            try:
                for cells in reader:
                    yield reader.line_num, cells
            except UnicodeError:
                raise InputError(
                    f"{self.path}: after line {reader.line_num} the text is not {self._encoding}; give --encoding"
                ) from None
            except csv.Error as error:
                raise InputError(f"{self.path}: line {reader.line_num}: {error}; is a quote left open?") from None
            except (OSError, EOFError, zlib.error) as error:
                raise InputError(f"{self.path}: damaged after line {reader.line_num}: {error}") from None

    def _batches(self, text: IO[str]) -> Iterator[list[str]]:
        """Lines, many at a time, so that the limits cost nothing for each."""
        size = 0
        while chunk := text.read(_CHUNK):
            rest = text.readline(MAX_LINE_LENGTH)
            size += len(chunk) + len(rest)
            if len(rest) == MAX_LINE_LENGTH or size > MAX_FILE_BYTES:
                limits = f"{MAX_LINE_LENGTH:,} characters a line or {MAX_FILE_BYTES // 10**9} GB in all"
                raise InputError(f"{self.path}: over the limit of {limits}")
            # A logger that loses power leaves a run of NULs where its last line would have been.
            yield io.StringIO((chunk + rest).replace("\0", ""), newline="").readlines()


def _is_one_column_of_commas(lines: list[str]) -> bool:
    """Such as "flow", "1,13", "1,06": decimal commas, where a CSV would have two columns."""
    numbers = list(itertools.dropwhile(lambda line: not set(line) & set(_DELIMITERS), lines))
    return bool(numbers) and all(re.fullmatch(r"\s*-?\d+(,\d+)?\s*", line) for line in numbers)
