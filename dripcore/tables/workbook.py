"""Spreadsheet files, as rows of text that the CSV path can read."""

import re
import zipfile
from datetime import date, time, timedelta
from pathlib import Path

from dripcore.errors import InputError, suggestion

MAX_UNPACKED_BYTES = 500_000_000
MAX_CELLS = 20_000_000


def is_workbook(start: bytes) -> bool:
    return start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_rows(path: Path, wanted: str | None, warnings: list[str]) -> list[tuple[int, list[str]]]:
    """The wanted worksheet, or else the first that has anything in it."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _check_size(path)
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        if wanted is not None and wanted not in book.sheet_names:
            raise InputError(f'{path}: no worksheet "{wanted}"{suggestion(wanted, book.sheet_names)}')
        sheets = [book.get_sheet_by_name(name) for name in ([wanted] if wanted else book.sheet_names)]
        filled = [sheet for sheet in sheets if sheet.height]
        rows = filled[0].to_python(skip_empty_area=False) if filled else []
    except (CalamineError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: cannot be opened as a workbook: {error}") from None
    if len(filled) > 1:
        warnings.append(f'{path}: read worksheet "{filled[0].name}"; choose another with --worksheet')
    return [(number, [_text(cell) for cell in row]) for number, row in enumerate(rows, 1)]


def _check_size(path: Path) -> None:
    size = path.stat().st_size
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
            for name in archive.namelist():
                if name.startswith("xl/worksheets/") and name.endswith(".xml"):
                    with archive.open(name) as sheet:
                        _check_extent(path, sheet.read(4096))
    if size > MAX_UNPACKED_BYTES:
        raise InputError(f"{path}: over the limit of {MAX_UNPACKED_BYTES // 10**6} MB unpacked; save it as CSV")


def _check_extent(path: Path, start: bytes) -> None:
    """A worksheet is loaded as one rectangle, so a single far cell could take all the memory."""
    if match := re.search(rb'<dimension ref="(?:\w+:)?([A-Z]{1,3})(\d+)"', start):
        columns = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(match[1])))
        if columns * int(match[2]) > MAX_CELLS:
            corner = (match[1] + match[2]).decode()
            raise InputError(f"{path}: a worksheet reaches to {corner}, over the limit of {MAX_CELLS:,} cells")


def _text(cell: object) -> str:
    match cell:
        case float() if cell.is_integer():
            return str(int(cell))
        case float():
            # An exponent marks the point as a decimal one, whatever text cells nearby use.
            return f"{cell!r}e0" if f"{cell!r}"[-4:-3] == "." else repr(cell)
        case date() | time():
            return cell.isoformat()
        case timedelta():
            return f"{cell.total_seconds()} s"
    return str(cell)
