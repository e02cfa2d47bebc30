"""From the engine's status of a subject to the one that users see."""

import sqlite3
from collections.abc import Mapping
from sys import intern

import msgspec

from analytics.results import ZoneStatus
from analytics.seasons import season_of
from analytics.store import tables, water
from analytics.store.subjects import AnyStatus
from dripcore.readings import Reading, point_key
from dripcore.site import Site

_FIELDS = {"head": "head_m", "tail": "tail_m", "meter": "meter_l"}
_WORTH_ADDING = 0.002  # of the total; less is only water that the engine has yet to put out


class Makeweight(msgspec.Struct):
    """Litres that the history has, in a day and its season, over what the engine has counted."""

    day: str
    day_l: float
    season_l: float


class Showing:
    def __init__(self, site: Site, db: sqlite3.Connection) -> None:
        self._site, self._db = site, db
        self._makeweights = tables.get_or_none(db, "makeweights", dict[str, Makeweight]) or {}
        self.latest: dict[tuple[str, str], float | None] = {}
        self._instruments = {
            name: [
                (_FIELDS[role], point_key(point))
                for role, point in line.instruments.items()
                if role != "meter" or site.point(point).meter_kind == "total"
            ]
            for name, line in site.laterals.items()
        }

    def see(self, readings: list[Reading]) -> None:
        self.latest.update(((intern(r.device), intern(r.point)), r.value) for r in readings)

    def shown(self, status: AnyStatus) -> AnyStatus:
        # A lateral's instruments may be on several buses, so each value comes from its own last reading.
        for field, point in self._instruments.get(status.subject, ()):
            if point in self.latest:
                setattr(status, field, self.latest[point])
        if (extra := self._makeweights.get(status.subject)) and status.time:
            day = water.local_day(self._site, status.time)
            self._add(status, "day", extra.day_l if day == extra.day else 0.0)
            same_season = season_of(self._site, day) == season_of(self._site, extra.day)
            self._add(status, "season", extra.season_l if same_season else 0.0)
        return status

    def _add(self, status: AnyStatus, period: str, litres: float) -> None:
        total = (getattr(status, f"{period}_volume_l") or 0.0) + litres
        if litres:
            setattr(status, f"{period}_volume_l", total)
        if litres and isinstance(status, ZoneStatus) and (area := self._site.zones[status.zone].area):
            setattr(status, f"{period}_depth_mm", total / area)

    def balance(self, statuses: Mapping[str, AnyStatus]) -> None:
        """An engine that went over only part of the season has counted only that part."""
        site, self._makeweights = self._site, {}
        days = {name: water.local_day(site, status.time) for name, status in statuses.items() if status.time}
        for day in set(days.values()):
            first = f"{season_of(site, day):04}-{site.analysis.season_starts}"
            of_day, of_season = (water.totals(self._db, "subject", start, day) for start in (day, first))
            for name in (name for name in days if days[name] == day and name in of_season):
                stored = (of_day[name].volume_l if name in of_day else 0.0, of_season[name].volume_l)
                counted = (statuses[name].day_volume_l or 0.0, statuses[name].season_volume_l or 0.0)
                extras = [
                    a - b if abs(a - b) > _WORTH_ADDING * a else 0.0 for a, b in zip(stored, counted, strict=True)
                ]
                if any(extras):
                    self._makeweights[name] = Makeweight(day, *extras)
        tables.put_json(self._db, "makeweights", self._makeweights)
