"""What waits for InfluxDB: results and requests in a queue, and raw readings beyond a place in their record."""

import sqlite3

import msgspec

from analytics.store import tables
from analytics.store.readings import START, ReadingLog
from dripcore import database
from dripcore.health import QueueHealth
from dripcore.queue import DiskQueue, fullness
from dripcore.site import Site

REQUEST = "request"  # an item's label; lines have none
BATCH_LINES = 5000


class Erase(msgspec.Struct, tag=True):
    """Delete this site's points that have these tags, from `start` up to `end`."""

    measurement: str
    tags: dict[str, str] = {}
    start: float = 0.0
    end: float = 7e9


class Resend(msgspec.Struct, tag=True):
    """Write again the raw readings that follow a row."""

    after: int


def put_lines(queue: DiskQueue, lines: list[str]) -> None:
    for start in range(0, len(lines), BATCH_LINES):
        part = lines[start : start + BATCH_LINES]
        queue.put("", "\n".join(part).encode(), len(part))


def put_request(queue: DiskQueue, request: Erase | Resend) -> None:
    queue.put(REQUEST, msgspec.json.encode(request))


def queue_readings_again(site: Site, db: sqlite3.Connection) -> int:
    """For a server that has lost what it acknowledged. Returns how many raw readings the history has."""
    with database.transaction(db):
        put_request(DiskQueue(db, "to_influxdb", site.storage.queue_readings), Resend(START))
        return ReadingLog(db).count_after(START)


def place(db: sqlite3.Connection) -> int | None:
    """The last row of readings that InfluxDB is known to have. None while the site has no InfluxDB."""
    try:
        return tables.get_json(db, "influxdb", int)
    except tables.SpoiltError:
        return 0


def follow_site(db: sqlite3.Connection, site: Site) -> None:
    """A newly named InfluxDB gets the readings from now on."""
    if not site.influxdb:
        db.execute("DELETE FROM state WHERE key = 'influxdb'")
    elif place(db) is None:
        tables.put_json(db, "influxdb", ReadingLog(db).last())


def health(db: sqlite3.Connection, queue: DiskQueue, written_through: int | None = None) -> QueueHealth:
    found = queue.health("InfluxDB")
    found.waiting += ReadingLog(db).count_after(written_through or place(db) or 0)
    found.problem = fullness("InfluxDB", found.waiting, found.capacity)
    return found
