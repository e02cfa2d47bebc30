"""The process that opens a workbook for `workbook.py`. It prints a line of JSON, and then the worksheet as CSV."""

import csv
import io
import json
import sys
from contextlib import suppress
from datetime import date, time, timedelta
from pathlib import Path
from typing import Any, TextIO


def _limit_memory(size: int) -> None:
    with suppress(ImportError, ValueError, OSError):  # Windows has no limits, and a lower one may be in force
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (size, size))


def _text(cell: object) -> str:
    match cell:
        case str():
            return " ".join(cell.splitlines())
        case float() if cell.is_integer():
            return str(int(cell))
        case float():
            # An exponent marks the point as a decimal one, whatever text cells nearby use.
            return f"{cell!r}e0" if f"{cell!r}"[-4:-3] == "." else repr(cell)
        case date() | time():
            return cell.isoformat()
        case timedelta() if cell >= timedelta(0):
            minutes, seconds = divmod(round(cell.total_seconds(), 3), 60)
            return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(cell)


def _write(sheet: Any, out: TextIO, most_characters: int) -> None:
    writer = csv.writer(out, lineterminator="\n")
    rows_above, columns_before = sheet.start
    out.write("\n" * rows_above)
    for row in sheet.to_python():
        cells = [""] * columns_before + [_text(cell) for cell in row] if row.count("") < len(row) else []
        most_characters -= writer.writerow(cells) - len(cells) - (not cells)  # the number of cells has its own limit
        if most_characters < 0:
            raise MemoryError


def _open(request: dict[str, Any]) -> tuple[dict[str, Any], Any]:
    """A report for the parent, and the worksheet if there is one to write."""
    from python_calamine import CalamineError, CalamineWorkbook

    _limit_memory(request["memory"])
    wanted = request["wanted"]
    try:
        with Path(request["path"]).open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        if wanted is not None and wanted not in book.sheet_names:
            return {"sheets": book.sheet_names}, None
        sheets = map(book.get_sheet_by_name, [wanted] if wanted else book.sheet_names)
        filled = (sheet for sheet in sheets if sheet.height)
        first, has_others = next(filled, None), next(filled, None) is not None
    except (CalamineError, OSError) as error:
        return {"error": str(error)}, None
    if first and first.end and (first.end[0] + 1) * (first.end[1] + 1) > request["cells"]:
        return {"too_large": True}, None
    return {"name": first and first.name, "has_others": has_others}, first


def _main() -> None:
    request = json.load(sys.stdin)
    sys.path[:] = request["search"]
    report, sheet = _open(request)
    with io.TextIOWrapper(sys.stdout.buffer, "utf-8", "replace", newline="") as out:
        print(json.dumps(report), file=out)
        if sheet:
            _write(sheet, out, request["characters"])


if __name__ == "__main__":
    _main()
