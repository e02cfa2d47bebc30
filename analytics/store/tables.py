"""Rows in and out of the history, for the worker and for readers alike. The caller owns the transactions."""

import itertools
import sqlite3
import zlib
from collections.abc import Iterable
from typing import Any, TypeVar

import msgspec

from analytics.results import (
    Alert,
    Event,
    FieldTest,
    Irrigation,
    Measurement,
    StoredSurvey,
    Upkeep,
    ZoneUniformity,
)
from analytics.store.slate import compressed
from analytics.store.subjects import level_of
from dripcore.errors import StorageError

Dated = Irrigation | ZoneUniformity | Event | FieldTest | StoredSurvey | Upkeep
_Value = TypeVar("_Value")

KINDS: dict[type, str] = {
    Irrigation: "irrigation",
    ZoneUniformity: "zone",
    Event: "event",
    FieldTest: "field_test",
    StoredSurvey: "survey",
    Upkeep: "upkeep",
}
MEASUREMENT_COLUMNS = tuple(name for name in Measurement.__struct_fields__ if name not in ("zone", "station"))
_LARGE_BYTES = 2_000_000  # beyond this, time and memory cost more than the card saves
_MOST_UNFILED = 10_000


class SpoiltError(StorageError):
    """One stored value cannot be read, though the file is sound."""


def get_state(db: sqlite3.Connection, key: str) -> bytes | None:
    row = db.execute("SELECT value FROM state WHERE key = ?", (key,)).fetchone()
    try:
        return zlib.decompress(row[0]) if row else None
    except (zlib.error, TypeError):
        raise SpoiltError(f'the stored "{key}" is damaged') from None


def put_state(db: sqlite3.Connection, key: str, value: bytes) -> None:
    put_parts(db, key, [value])


def put_parts(db: sqlite3.Connection, key: str, parts: Iterable[bytes]) -> None:
    rest, start = iter(parts), bytearray()
    while len(start) < _LARGE_BYTES and (part := next(rest, None)) is not None:
        start += part
    if len(start) < _LARGE_BYTES:
        upsert = "INSERT INTO state VALUES (?, ?) ON CONFLICT DO UPDATE SET value = excluded.value"
        db.execute(upsert, (key, zlib.compress(start)))
        return
    pieces = list(compressed(itertools.chain([bytes(start)], rest)))
    row = db.execute("INSERT OR REPLACE INTO state VALUES (?, zeroblob(?))", (key, sum(map(len, pieces)))).lastrowid
    with db.blobopen("state", "value", row or 0) as blob:  # as a parameter, SQLite would copy it twice
        for piece in pieces:
            blob.write(piece)


def get_json(db: sqlite3.Connection, key: str, kind: type[_Value]) -> _Value | None:
    stored = get_state(db, key)
    try:
        return msgspec.json.decode(stored, type=kind) if stored else None
    except ValueError:
        raise SpoiltError(f'the stored "{key}" is damaged') from None


def get_or_none(db: sqlite3.Connection, key: str, kind: type[_Value]) -> _Value | None:
    """For what can be done without."""
    try:
        return get_json(db, key, kind)
    except SpoiltError:
        return None


def put_json(db: sqlite3.Connection, key: str, value: object) -> None:
    put_state(db, key, msgspec.json.encode(value))


def subject_of(result: Dated) -> str:
    if isinstance(result, ZoneUniformity | StoredSurvey):
        return result.zone
    return result.lateral if isinstance(result, FieldTest) else result.subject


def put_result(db: sqlite3.Connection, result: Dated) -> None:
    """Storing the same result again replaces it, so an import can be repeated."""
    subject = subject_of(result)
    time = result.start if isinstance(result, Irrigation | ZoneUniformity) else result.time
    variety = result.kind if isinstance(result, Event | Upkeep) else ""
    row = (KINDS[type(result)], subject, time, variety, msgspec.json.encode(result).decode(), level_of(result))
    db.execute("INSERT OR REPLACE INTO results VALUES (?, ?, ?, ?, ?, ?)", row)


def put_measurement(db: sqlite3.Connection, measurement: Measurement) -> None:
    figures = (getattr(measurement, name) for name in MEASUREMENT_COLUMNS[1:])
    insert = f"INSERT INTO new_measurements VALUES (?, {', '.join('?' * len(MEASUREMENT_COLUMNS))})"
    if (db.execute(insert, (measurement.subject, *figures, level_of(measurement))).lastrowid or 0) >= _MOST_UNFILED:
        file_measurements(db)


def file_measurements(db: sqlite3.Connection) -> None:
    db.execute("INSERT OR REPLACE INTO measurements SELECT * FROM new_measurements ORDER BY lateral, time, rowid")
    db.execute("DELETE FROM new_measurements")


def put_alert(db: sqlite3.Connection, alert: Alert) -> None:
    body = msgspec.json.encode(alert).decode()
    row = (alert.id, alert.lateral, alert.raised_at, alert.cleared_at, body, alert.subject)
    db.execute("INSERT OR REPLACE INTO alerts VALUES (?, ?, ?, ?, ?, ?)", row)


def select_alerts(db: sqlite3.Connection, clauses: str, *parameters: Any) -> list[Alert]:
    rows = db.execute(f"SELECT body FROM alerts {clauses}", parameters)
    return [msgspec.json.decode(body, type=Alert) for (body,) in rows]


def get_alert(db: sqlite3.Connection, alert_id: str) -> Alert | None:
    return next(iter(select_alerts(db, "WHERE id = ?", alert_id)), None)


def open_alerts(db: sqlite3.Connection) -> list[Alert]:
    return select_alerts(db, "WHERE cleared_at IS NULL ORDER BY raised_at")


def is_sound(db: sqlite3.Connection) -> bool:
    """It reads the whole file."""
    if db.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
        return False
    spoilt = (f"SELECT 1 FROM {table} WHERE NOT json_valid(body)" for table in ("results", "alerts", "entries"))
    return not db.execute(" UNION ALL ".join(spoilt)).fetchone()
