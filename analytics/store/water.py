"""Litres by day, subject and source."""

import sqlite3
from collections.abc import Iterable
from datetime import datetime
from typing import Literal

import msgspec

from analytics.results import VolumeSource, WaterUse
from analytics.store.subjects import level_of
from dripcore.site import Site


class Water(msgspec.Struct):
    volume_l: float = 0.0
    by_source: dict[VolumeSource, float] = {}
    unexplained_l: float | None = None  # the part of a station's litres that went to none of its zones


def local_day(site: Site, time: float) -> str:
    return datetime.fromtimestamp(time, site.tzinfo).date().isoformat()


def add(db: sqlite3.Connection, uses: Iterable[WaterUse]) -> None:
    db.executemany(
        """INSERT INTO water VALUES (?, ?, ?, ?, ?, ?) ON CONFLICT DO UPDATE
        SET volume_l = volume_l + excluded.volume_l, unexplained_l = unexplained_l + excluded.unexplained_l""",
        ((use.day, use.subject, use.source, level_of(use), use.volume_l, use.unexplained_l) for use in uses),
    )


def totals(
    db: sqlite3.Connection, by: Literal["subject", "day"], first_day: str, last_day: str, subject: str | None = None
) -> dict[str, Water]:
    query = f"""SELECT {by}, source, level, sum(volume_l), sum(unexplained_l) FROM water
        WHERE day BETWEEN ?1 AND ?2 AND (?3 IS NULL OR subject = ?3) GROUP BY 1, 2 ORDER BY 1"""
    found: dict[str, Water] = {}
    for key, source, level, volume, unexplained in db.execute(query, (first_day, last_day, subject)):
        water = found.setdefault(key, Water())
        water.volume_l += volume
        if abs(volume) > 1e-6:  # what was taken back leaves a row of nothing
            water.by_source[source] = volume
        if level == "station":
            water.unexplained_l = (water.unexplained_l or 0.0) + unexplained
    return found


def uses(db: sqlite3.Connection, first_day: str) -> list[WaterUse]:
    """The rows from a day on, in the form that `add` takes."""
    found = []
    for day, subject, source, level, volume, unexplained in db.execute(
        "SELECT * FROM water WHERE day >= ?", (first_day,)
    ):
        found.append(WaterUse(lateral=None, day=day, volume_l=volume, source=source, unexplained_l=unexplained))
        setattr(found[-1], level, subject)
    return found
