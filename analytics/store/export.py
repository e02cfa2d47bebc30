"""The history as CSV, and as a backup."""

import csv
import io
import math
import sqlite3
from collections.abc import Iterable, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

from analytics import results
from analytics.store import Exportable, Level, Subjects, tables, water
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
_LEVELS: dict[Subjects, Level | None] = {"laterals": "lateral", "zones": "zone", "stations": "station", "all": None}
_Span = tuple[float, float]
_Rows = Iterator[Sequence[Any]]
# A subject's name goes in the column of its level, and leaves the other two empty.
_NAMES = {level: f"iif(level = '{level}', {{0}}, NULL)" for level in ("lateral", "zone", "station")}


def _results(records: Records, what: Exportable, span: _Span, level: Level | None) -> _Rows:
    kind = _RESULTS.get(what, results.Alert)
    yield kind.__struct_fields__
    if what == "alerts":
        found: Iterable[Any] = (a for a in reversed(records.alerts()) if span[0] <= a.raised_at < span[1])
    else:
        found = records.results(kind, span=span, level=level)
    for result in found:
        fields = results.to_json(result, records.site.tzinfo)
        if fields.get("suspects"):
            fields["suspects"] = "; ".join(fields["suspects"])
        yield list(fields.values())


def _water(records: Records, span: _Span, level: Level | None) -> _Rows:
    """One row for each day and subject."""
    yield "day", "lateral", "volume_l", "zone", "station", "source", "unconfirmed_l", "unexplained_l"
    days = [water.local_day(records.site, t) if math.isfinite(t) else d for t, d in zip(span, ("", "9"), strict=True)]
    lateral, zone, station = (column.format("subject") for column in _NAMES.values())
    yield from records.db.execute(
        f"""SELECT day, {lateral}, round(sum(volume_l), 3), {zone}, {station},
        group_concat(iif(abs(volume_l) > 1e-6, source, NULL), '; '),
        round(sum(iif(source = 'unconfirmed', volume_l, 0)), 3),
        iif(level = 'station', round(sum(unexplained_l), 3), NULL)
        FROM water WHERE day >= ?1 AND day < ?2 AND (?3 IS NULL OR level = ?3) GROUP BY day, subject""",
        (*days, level),
    )


def _measurements(records: Records, span: _Span, level: Level | None) -> _Rows:
    figures = tables.MEASUREMENT_COLUMNS[2:]
    yield "time", "lateral", *figures, "zone", "station"
    lateral, zone, station = (column.format("lateral") for column in _NAMES.values())
    query = f"""SELECT time, {lateral}, {", ".join(figures)}, {zone}, {station} FROM all_measurements
        WHERE time >= ?1 AND time < ?2 AND (?3 IS NULL OR level = ?3) ORDER BY lateral, time"""
    yield from _with_iso_times(records, records.db.execute(query, (*span, level)))


def _hourly(records: Records, span: _Span) -> _Rows:
    yield "time", "device", "point", "count", "low", "mean", "high", "unit"
    ends = "low * factor + shift, high * factor + shift"
    query = f"""SELECT hour, device, points.point, count, min({ends}), total / count * factor + shift, max({ends}),
        coalesce(corrected_unit, unit) FROM hourly
        CROSS JOIN points ON id = hourly.point WHERE hour >= ? AND hour < ? ORDER BY hour"""
    yield from _with_iso_times(records, records.db.execute(query, span))


def _readings(records: Records, span: _Span) -> _Rows:
    yield "time", "device", "point", "value", "unit", "quality"
    rows = ((r.time, r.device, r.point, r.value, r.unit, r.quality) for r in records.readings(span))
    yield from _with_iso_times(records, rows)


def _with_iso_times(records: Records, rows: Iterable[Sequence[Any]]) -> _Rows:
    zone = records.site.tzinfo
    return ((iso(time, zone), *rest) for time, *rest in rows)


def _rows(records: Records, what: Exportable, span: _Span, of: Subjects | None) -> _Rows:
    """The header, then the rows."""
    site = records.site
    level = _LEVELS[of or ("zones" if site.zones and not site.laterals else "laterals")]
    match what:
        case "readings":
            return _readings(records, span)
        case "hourly":
            return _hourly(records, span)
        case "measurements":
            return _measurements(records, span, level)
        case "water":
            return _water(records, span, level)
    return _results(records, what, span, level)


def _cell(value: object) -> object:
    if isinstance(value, dict):
        value = "; ".join(f"{key}={item}" for key, item in value.items() if item is not None)
    elif isinstance(value, list):
        value = " to ".join(map(str, value))
    # A spreadsheet would run text that starts like a formula.
    return f"'{value}" if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")) else value


def csv_chunks(
    records: Records, what: Exportable, span: _Span = (-math.inf, math.inf), of: Subjects | None = None
) -> Iterable[str]:
    """With no `of`, rows are of laterals, or of zones on a site that has no laterals."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    for row in _rows(records, what, span, of):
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
