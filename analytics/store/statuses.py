"""The latest statuses: in the history as of its last checkpoint, and on a slate since."""

import itertools
import secrets
import sqlite3
from collections.abc import Iterator, Mapping

import msgspec

from analytics.results import LateralStatus, StationStatus, ZoneStatus
from analytics.store import tables
from analytics.store.slate import Slate
from analytics.store.subjects import AnyStatus
from dripcore.site import Site

_AT_ONCE = 100


class Statuses(msgspec.Struct):
    laterals: dict[str, LateralStatus] = {}
    zones: dict[str, ZoneStatus] = {}
    stations: dict[str, StationStatus] = {}

    @classmethod
    def of(cls, statuses: Mapping[str, AnyStatus]) -> "Statuses":
        return cls(
            {name: status for name, status in statuses.items() if isinstance(status, LateralStatus)},
            {name: status for name, status in statuses.items() if isinstance(status, ZoneStatus)},
            {name: status for name, status in statuses.items() if isinstance(status, StationStatus)},
        )

    def as_json(self) -> Iterator[bytes]:
        """A few at a time: a large site's would be tens of megabytes."""
        yield msgspec.json.encode({"zones": self.zones, "stations": self.stations})[:-1] + b',"laterals":{'
        laterals, comma = iter(self.laterals.items()), b""
        while some := dict(itertools.islice(laterals, _AT_ONCE)):
            yield comma + msgspec.json.encode(some)[1:-1]
            comma = b","
        yield b"}}"

    def by_name(self) -> dict[str, AnyStatus]:
        return {**self.stations, **self.zones, **self.laterals}


def save(db: sqlite3.Connection, statuses: Mapping[str, AnyStatus]) -> None:
    """The new token disowns the slate, so that a restored history is never shown under another's statuses."""
    tables.put_parts(db, "subjects", Statuses.of(statuses).as_json())
    tables.put_state(db, "token", secrets.token_bytes(8))
    db.execute("DELETE FROM state WHERE key = 'statuses'")


def show(site: Site, db: sqlite3.Connection, statuses: Mapping[str, AnyStatus]) -> None:
    token = tables.get_state(db, "token") or b""
    Slate(site, "statuses").write(itertools.chain([token], Statuses.of(statuses).as_json()))


def load(site: Site, db: sqlite3.Connection) -> Statuses:
    """Damaged ones count as none: the worker writes them again from its engine."""
    try:
        token, shown = tables.get_state(db, "token"), Slate(site, "statuses").read()
        if token and shown and shown.startswith(token):
            return msgspec.json.decode(shown.removeprefix(token), type=Statuses)
        saved = tables.get_json(db, "subjects", Statuses)
        return saved or Statuses(tables.get_json(db, "statuses", dict[str, LateralStatus]) or {})  # format 1
    except (tables.SpoiltError, ValueError):
        return Statuses()
