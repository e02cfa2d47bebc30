"""The history as CSV, and as a backup."""

import csv
import io
import math
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from datetime import datetime
from pathlib import Path
from typing import Any

from analytics import results
from analytics.store import Exportable, tables
from analytics.store.records import Records
from dripcore.errors import StorageError
from dripcore.times import iso

_RESULTS: dict[str, Any] = {
    "irrigations": results.Irrigation,
    "zones": results.ZoneUniformity,
    "events": results.Event,
    "field-tests": results.FieldTest,
    "upkeep": results.Upkeep,
}


def _rows(records: Records, what: Exportable, span: tuple[float, float]) -> Iterator[Sequence[Any]]:
    """The header, then the rows."""
    db, zone = records.db, records.site.tzinfo
    if what in _RESULTS or what == "alerts":
        kind = _RESULTS.get(what, results.Alert)
        yield kind.__struct_fields__
        alerts = (alert for alert in reversed(records.alerts()) if span[0] <= alert.raised_at < span[1])
        for result in alerts if what == "alerts" else records.results(kind, span=span):
            yield list(results.to_json(result, zone).values())
    elif what == "water":
        yield "day", "lateral", "volume_l"
        days = [
            datetime.fromtimestamp(t, zone).date().isoformat() if math.isfinite(t) else d
            for t, d in zip(span, ("", "9"), strict=True)
        ]
        yield from db.execute("SELECT day, lateral, round(volume_l, 3) FROM water WHERE day >= ? AND day < ?", days)
    else:
        header, query = {
            "readings": (
                "time device point value unit quality",
                "SELECT time_us / 1e6, device, points.point, value, unit, coalesce(quality, 'good') FROM readings "
                "CROSS JOIN points ON id = readings.point WHERE time_us "
                ">= ? * 1e6 AND time_us < ? * 1e6 ORDER BY time_us",
            ),
            "hourly": (
                "time device point count low mean high unit",
                "SELECT hour, device, points.point, count, low, total / count, high, unit FROM hourly "
                "CROSS JOIN points ON id = hourly.point WHERE hour >= ? AND hour < ? ORDER BY hour",
            ),
            "measurements": (
                " ".join(columns := ["time", "lateral", *tables.MEASUREMENT_COLUMNS[2:]]),
                f"SELECT {', '.join(columns)} FROM measurements WHERE time >= ? AND time < ?",
            ),
        }[what]
        yield header.split()
        yield from ((iso(time, zone), *rest) for time, *rest in db.execute(query, span))


def _cell(value: object) -> object:
    if isinstance(value, dict):
        value = "; ".join(f"{key}={item}" for key, item in value.items() if item is not None)
    elif isinstance(value, list):
        value = " to ".join(map(str, value))
    # A spreadsheet would run text that starts like a formula.
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


def csv_chunks(records: Records, what: Exportable, span: tuple[float, float] = (-math.inf, math.inf)) -> Iterable[str]:
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    for row in _rows(records, what, span):
        writer.writerow(map(_cell, row))
        if buffer.tell() > 65536:
            yield buffer.getvalue()
            buffer.seek(0)
            buffer.truncate()
    yield buffer.getvalue()


def copy_database(source: Path, target: Path) -> None:
    """A consistent, checked copy, made while the file is in use. It appears only once it is whole."""
    partial = target.with_name(f"{target.name}.partial")
    try:
        partial.unlink(missing_ok=True)
        with closing(sqlite3.connect(source, timeout=30)) as live, closing(sqlite3.connect(partial)) as copy:
            live.backup(copy)
            if (verdict := copy.execute("PRAGMA quick_check").fetchone()[0]) != "ok":
                raise sqlite3.DatabaseError(verdict)
        partial.rename(target)
    except sqlite3.Error as error:
        partial.unlink(missing_ok=True)
        raise StorageError(f"cannot copy {source} to {target}: {error}") from None
