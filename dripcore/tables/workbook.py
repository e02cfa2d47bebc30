"""Spreadsheet files, turned into CSV text.

A worksheet is loaded as one rectangle, and a workbook can ask for any amount of memory in a few bytes: by a far
cell, a repeated row, or one long text shared by many cells. The library aborts when it cannot have it. So it runs in
a child process, whose memory, time and text are limited in proportion to the file.
"""

import json
import re
import subprocess
import sys
import zipfile
import zlib
from pathlib import Path
from typing import Any

from dripcore.errors import InputError, suggestion

MAX_UNPACKED_BYTES = 500_000_000
MAX_CELLS = 20_000_000
_BASE_MEMORY_BYTES = 400_000_000
_MEMORY_PER_BYTE = 20
_BASE_CHARACTERS = 200_000
_CHARACTERS_PER_BYTE = 10
_BASE_SECONDS = 30
_BYTES_PER_SECOND = 200_000
_CELL_PLACE = re.compile(rb"""<(?:\w+:)?c\s[^<>]{0,80}?\br=["']([A-Z]{1,3})(\d{1,10})["']""")
_ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError)


def is_workbook(start: bytes) -> bool:
    return start.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def as_csv(path: Path, wanted: str | None, warnings: list[str]) -> bytes:
    """The wanted worksheet, or else the first that has anything in it, with a line for each row."""
    size = _unpacked_size(path)
    memory, seconds = _BASE_MEMORY_BYTES + _MEMORY_PER_BYTE * size, _BASE_SECONDS + size // _BYTES_PER_SECOND
    request = {"path": str(path), "wanted": wanted, "memory": memory, "cells": MAX_CELLS, "search": sys.path}
    request["characters"] = _BASE_CHARACTERS + _CHARACTERS_PER_BYTE * size
    command = [sys.executable, "-P", str(Path(__file__).with_name("workbook_child.py"))]
    try:
        done = subprocess.run(command, input=json.dumps(request).encode(), capture_output=True, timeout=seconds)
    except subprocess.TimeoutExpired:
        raise InputError(f"{path}: the workbook did not open in {seconds} s; save the table as CSV") from None
    first_line, _, text = done.stdout.partition(b"\n")
    report: dict[str, Any] = json.loads(first_line) if done.returncode == 0 else {"too_large": True}
    if report.get("too_large") or "limit" in report.get("error", ""):
        cause = _far_cell(path) or "the workbook is damaged, or expands to far more than its size"
        raise InputError(f"{path}: {cause}; clear what lies outside the table, or save the table as CSV")
    if "error" in report:
        raise InputError(f"{path}: cannot be opened as a workbook: {report['error']}")
    if "sheets" in report:
        raise InputError(f'{path}: no worksheet "{wanted}"{suggestion(wanted or "", report["sheets"])}')
    if report["has_others"]:
        warnings.append(f'{path}: read worksheet "{report["name"]}"; choose another with --worksheet')
    return text


def _unpacked_size(path: Path) -> int:
    size = path.stat().st_size
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                size = sum(member.file_size for member in archive.infolist())
    except _ZIP_ERRORS as error:
        raise InputError(f"{path}: cannot be opened as a workbook: {error}") from None
    if size > MAX_UNPACKED_BYTES:
        raise InputError(f"{path}: over the limit of {MAX_UNPACKED_BYTES // 10**6} MB unpacked; save it as CSV")
    return size


def _far_cell(path: Path) -> str | None:
    """Where to look, if the start of an xlsx worksheet shows a cell that makes it too large."""
    try:
        with zipfile.ZipFile(path) as archive:
            name, cells = "", 0
            for member in [name for name in archive.namelist() if "worksheets/" in name][:10]:
                with archive.open(member) as sheet:
                    for letters, row in _CELL_PLACE.findall(sheet.read(4_000_000)):
                        column = sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
                        if column * int(row) > cells:
                            name, cells = (letters + row).decode(), column * int(row)
    except _ZIP_ERRORS:
        return None
    return f"a worksheet reaches to {name}, which is too far to open" if cells > MAX_CELLS / 4 else None
