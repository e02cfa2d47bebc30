"""The points that readings are stored under: one for each scaling that a device's point has been recorded with."""

import sqlite3
from sys import intern
from typing import NamedTuple

from analytics.store import tables
from dripcore import scaling
from dripcore.readings import Reading
from dripcore.scaling import Scaling
from dripcore.site import Site

_UNKNOWN = Scaling(1.0, 0.0, "")
Key = tuple[str, str]  # device, point


class Meaning(NamedTuple):
    """A stored value stands for value * factor + shift."""

    device: str
    point: str
    unit: str | None
    factor: float
    shift: float


class Correction(NamedTuple):
    number: int
    factor: float
    shift: float
    unit: str | None


def meanings(db: sqlite3.Connection, after: int = 0) -> dict[int, Meaning]:
    query = "SELECT id, device, point, coalesce(corrected_unit, unit), factor, shift FROM points WHERE id > ?"
    return {
        number: Meaning(intern(device), intern(point), unit and intern(unit), factor, shift)
        for number, device, point, unit, factor, shift in db.execute(query, (after,))
    }


def edition(db: sqlite3.Connection) -> tuple[int, int | None]:
    """Changes whenever `meanings` does."""
    return db.execute("SELECT coalesce(max(id), 0) FROM points").fetchone()[0], tables.get_or_none(
        db, "points edited", int
    )


def note_edit(db: sqlite3.Connection) -> None:
    tables.put_json(db, "points edited", (tables.get_or_none(db, "points edited", int) or 0) + 1)


def corrections(db: sqlite3.Connection, site: Site, chosen: dict[Key, float]) -> list[Correction]:
    """What brings stored readings to the site file's scaling. `chosen` has when each point's instrument was fitted."""
    found = []
    query = "SELECT id, device, point, gain, bias, source, since, factor, shift FROM points WHERE source != ''"
    for number, device, name, gain, bias, source, since, *standing in db.execute(query).fetchall():
        if since < chosen.get((device, name), float("inf")):
            continue
        point = site.devices[device].points[name]
        wanted = scaling.scaling_of(point)
        factor = wanted.gain / gain
        if wanted.source == source and [factor, wanted.bias - bias * factor] != standing:
            found.append(Correction(number, factor, wanted.bias - bias * factor, point.inside_unit))
    return found


def correct(db: sqlite3.Connection, made: list[Correction], settled: list[int]) -> None:
    """Points that are `settled` were right as they were recorded, and are never corrected again."""
    db.executemany("UPDATE points SET factor = ?2, shift = ?3, corrected_unit = ?4 WHERE id = ?1", made)
    db.executemany("UPDATE points SET source = '' WHERE id = ?", ((number,) for number in settled))
    note_edit(db)


class Numbering:
    """The worker's: it gives each reading that arrives its point's number."""

    def __init__(self, db: sqlite3.Connection, site: Site) -> None:
        self._db = db
        self._scalings: dict[Scaling, Scaling] = {}
        self._current: dict[Key, Scaling] = {}
        self._by_digest: dict[str, dict[Key, int]] = {}
        for bus in site.buses:
            scalings = scaling.scalings_on(site, bus)
            self._current |= {key: self._shared(each) for key, each in scalings.items()}
            digest = scaling.digest(scalings)
            rows = ((digest, *key, *each) for key, each in scalings.items())
            db.executemany("INSERT OR IGNORE INTO scalings VALUES (?, ?, ?, ?, ?, ?)", rows)
        # Format 1 kept no scalings, so its readings are taken to be of the first site file that opens it.
        for number, *key in db.execute("SELECT id, device, point FROM points WHERE source IS NULL").fetchall():
            row = (*self._current.get((key[0], key[1]), _UNKNOWN), number)
            db.execute("UPDATE points SET gain = ?, bias = ?, source = ? WHERE id = ?", row)
        stored = db.execute("SELECT id, device, point, gain, bias, source FROM points")
        self._numbers = {
            (intern(device), intern(point), self._shared(Scaling(*rest))): number
            for number, device, point, *rest in stored
        }
        self.known = {(device, point) for device, point, _ in self._numbers}

    def _shared(self, found: Scaling) -> Scaling:
        return self._scalings.setdefault(found, found)

    def of(self, readings: list[Reading], digest: str) -> list[int]:
        """`digest` is the gateway's, whose queue may be older than this site file."""
        if digest not in self._by_digest:
            is_known = self._db.execute("SELECT 1 FROM scalings WHERE digest = ? LIMIT 1", (digest,)).fetchone()
            digest = digest if is_known else ""
        numbers = self._by_digest.setdefault(digest, {})
        return [numbers.get((r.device, r.point)) or self._first_seen(r, digest) for r in readings]

    def _first_seen(self, reading: Reading, digest: str) -> int:
        key = (intern(reading.device), intern(reading.point))
        query = "SELECT gain, bias, source FROM scalings WHERE digest = ? AND device = ? AND point = ?"
        row = self._db.execute(query, (digest, *key)).fetchone()
        used = self._shared(Scaling(*row)) if row else self._current.get(key, _UNKNOWN)
        if (*key, used) not in self._numbers:
            insert = "INSERT INTO points (device, point, unit, gain, bias, source, since) VALUES (?, ?, ?, ?, ?, ?, ?)"
            self._numbers[*key, used] = self._db.execute(insert, (*key, reading.unit, *used, reading.time)).lastrowid
            self.known.add(key)
        self._by_digest[digest][key] = number = int(self._numbers[*key, used])
        return number
