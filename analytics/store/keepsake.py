"""Copies, beside the history, of what cannot be had again: baselines, open alerts and what users entered."""

import itertools
import sqlite3
import zlib
from collections.abc import Iterable, Mapping
from typing import TypeVar

import msgspec

from analytics.results import Alert, LineStatus
from analytics.store import tables
from analytics.store.slate import compressed
from analytics.store.statuses import Statuses
from analytics.store.subjects import AnyStatus, blank_status
from dripcore import database
from dripcore.site import Site

_Kept = TypeVar("_Kept", "Learned", "Entered")


class Learned(msgspec.Struct):
    baselines: Statuses = msgspec.field(default_factory=Statuses)
    open_alerts: list[Alert] = []


class Entered(msgspec.Struct):
    results: list[tuple[str, str, float, str, str, str]] = []
    entries: list[tuple[int, int | None, str]] = []


def only_baseline(site: Site, status: AnyStatus) -> AnyStatus:
    bare = blank_status(site, status.subject)
    if isinstance(status, LineStatus) and isinstance(bare, LineStatus):
        bare.baseline = status.baseline
    return bare


def keep_learned(site: Site, db: sqlite3.Connection, statuses: Mapping[str, AnyStatus]) -> None:
    baselines = Statuses.of({name: only_baseline(site, status) for name, status in statuses.items()})
    alerts = msgspec.json.encode(tables.open_alerts(db))
    _keep(site, Learned, itertools.chain([b'{"baselines":'], baselines.as_json(), [b',"open_alerts":', alerts, b"}"]))


def keep_entered(site: Site, db: sqlite3.Connection) -> None:
    results = db.execute("SELECT * FROM results WHERE kind IN ('field_test', 'survey', 'upkeep')").fetchall()
    _keep(site, Entered, [msgspec.json.encode(Entered(results, db.execute("SELECT * FROM entries").fetchall()))])


def _keep(site: Site, kind: type[_Kept], json: Iterable[bytes]) -> None:
    database.keep_file(site.data_file(kind.__name__.lower()), b"".join(compressed(json)))


def read(site: Site, kind: type[_Kept]) -> _Kept | None:
    try:
        return msgspec.json.decode(zlib.decompress(site.data_file(kind.__name__.lower()).read_bytes()), type=kind)
    except (OSError, zlib.error, ValueError):
        return None
