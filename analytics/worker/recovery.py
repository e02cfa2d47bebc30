"""Opening the history as its owner: if it is damaged, what can be read is salvaged, and the loss is told."""

import sqlite3
from functools import partial

from analytics.store import keepsake, tables
from analytics.store.schema import MIGRATIONS, history_path
from analytics.worker.recorder import Recorder
from dripcore import database, salvage
from dripcore.queue import DiskQueue
from dripcore.site import Site

_CHECKED_AT_START_BYTES = 200_000_000  # a larger one would hold up the start; its damage is dealt with when it is met
_CONTENTS = {
    "cycles": "raw readings",
    "readings": "raw readings",
    "points": "raw readings",
    "hourly": "hourly figures",
    "measurements": "measurements",
    "new_measurements": "measurements",
    "water": "days' water",
    "results": "irrigations and events",
    "alerts": "cleared alerts",
    "notices": "notices not yet sent",
    "to_influxdb": "results not yet in InfluxDB",
    "to_mqtt": "changes of alerts not yet published",
}


def open_history(site: Site) -> sqlite3.Connection:
    check = partial(_is_sound_if_small, site)
    return salvage.open_salvaging(history_path(site), MIGRATIONS, partial(_mend, site), check, database.SMALL_PAGE)


def _is_sound_if_small(site: Site, db: sqlite3.Connection) -> bool:
    return history_path(site).stat().st_size > _CHECKED_AT_START_BYTES or tables.is_sound(db)


def _mend(site: Site, db: sqlite3.Connection, damaged: set[str]) -> None:
    for table in ("to_influxdb", "to_mqtt"):
        DiskQueue(db, table, 1).mend()
    learned, entered = keepsake.read(site, keepsake.Learned), keepsake.read(site, keepsake.Entered)
    if entered:
        db.executemany("INSERT OR IGNORE INTO results VALUES (?, ?, ?, ?, ?, ?)", entered.results)
        db.executemany("INSERT OR IGNORE INTO entries VALUES (?, ?, ?)", entered.entries)
    for alert in learned.open_alerts if learned and "alerts" in damaged else []:
        if not tables.get_alert(db, alert.id):
            tables.put_alert(db, alert)
    if "points" in damaged:  # a number that has lost its name must never be given to another point
        last = db.execute("SELECT coalesce(max(id), 0) FROM points").fetchone()[0]
        db.execute("INSERT INTO points (id, device, point, source) VALUES (?, '', '', '')", (last + 1_000_000,))
    if damaged & {"cycles", "state"}:  # row numbers may be used again, so places in the record no longer hold
        last = db.execute("SELECT coalesce(max(id), 0) FROM cycles").fetchone()[0]
        db.execute("DELETE FROM savepoints WHERE after > ?", (last,))
        tables.put_json(db, "readings lost", "cycles" in damaged)
        for key in ("checkpoint", "influxdb"):
            tables.put_json(db, key, min(last, tables.get_or_none(db, key, int) or 0))
    if "state" in damaged:
        db.execute("INSERT OR REPLACE INTO state VALUES ('engine', x'00')")  # so that the worker rebuilds it
    lost = [what for table, what in _CONTENTS.items() if table in damaged]
    lost += ["field tests, surveys and upkeep"] if "results" in damaged and not entered else []
    lost += ["open alerts"] if "alerts" in damaged and not learned else []
    Recorder(site, db).tell_and_flush("damage", {"lost": list(dict.fromkeys(lost)) or None})
