"""The history as people use it: from the command line and the dashboard, while the worker runs or not."""

import math
import sqlite3
import time
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, Self, TypeVar

import msgspec

from analytics.results import (
    Alert,
    FieldTest,
    LateralStatus,
    StoredSurvey,
    SurveyResult,
    ZoneStatus,
)
from analytics.store import Level, filters, keepsake, packing, statuses, subjects, tables, unwatched, water
from analytics.store.health import WorkerHealth
from analytics.store.readings import ReadingLog
from analytics.store.schema import MIGRATIONS, history_path
from analytics.store.slate import Slate
from analytics.store.subjects import AnyStatus
from analytics.store.unwatched import Unwatched
from analytics.store.water import Water
from dripcore import database, salvage
from dripcore.errors import InputError, StorageError, suggestion
from dripcore.readings import Reading
from dripcore.site import Site
from dripcore.tables.survey import Survey

_Result = TypeVar("_Result")
_ALWAYS = (-math.inf, math.inf)
_MEASUREMENT_TABLES = ("measurements", "new_measurements")
_RECENT_READINGS = 50_000
ALL = -1  # as a limit
_CHART_COLUMNS = (
    "head_m",
    "tail_m",
    "flow_timed_lph",
    "flow_cumulative_lph",
    "theoretical_lph",
    "baseline_lph",
    "flow_lph",
)


class Records:
    def __init__(self, site: Site, create: bool = False) -> None:
        self.site, self.path = site, history_path(site)
        if not create and not self.path.exists():
            raise StorageError(f"{self.path}: no history yet; `dripwatch run` makes it, as does --store")
        self.db = database.connect(self.path, MIGRATIONS)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, _kind: object, error: BaseException | None, _trace: object) -> None:
        self.db.close()
        if isinstance(error, sqlite3.Error):
            if database.is_corruption(error):
                salvage.mark_damaged(self.path)
                raise StorageError(f"{self.path} is damaged; the worker salvages it, now or when it starts") from None
            raise StorageError(f"{self.path}: {error}") from None

    def revision(self) -> int:
        """Changes whenever another connection commits, or the worker shows new statuses or health."""
        slates = sum(Slate(self.site, name).changed_at() for name in ("statuses", "health"))
        return int(self.db.execute("PRAGMA data_version").fetchone()[0]) + slates

    def is_sound(self) -> bool:
        return tables.is_sound(self.db)

    def all_statuses(self) -> dict[str, AnyStatus]:
        """Stations, watched zones, then laterals."""
        stored, found = statuses.load(self.site, self.db).by_name(), {}
        for name, level in subjects.watched(self.site).items():
            status = stored.get(name)
            found[name] = (
                status if status and subjects.level_of(status) == level else subjects.blank_status(self.site, name)
            )
        return found

    def statuses(self) -> dict[str, LateralStatus]:
        return statuses.Statuses.of(self.all_statuses()).laterals

    def zone_statuses(self) -> dict[str, ZoneStatus]:
        return statuses.Statuses.of(self.all_statuses()).zones

    def status(self, subject: str) -> AnyStatus:
        subjects.level_in(self.site, subject)
        return self.all_statuses()[subject]

    def health(self) -> WorkerHealth | None:
        shown = Slate(self.site, "health").read()
        return msgspec.json.decode(shown, type=WorkerHealth) if shown else None

    @cached_property
    def _clock_ahead_s(self) -> float:
        health = self.health()
        return (health.clock_ahead_s or 0.0) if health and health.is_alive(time.time()) else 0.0

    def now(self) -> float:
        """The present as the readings are stamped, should this machine's clock differ."""
        return time.time() - self._clock_ahead_s

    def is_old(self, status: AnyStatus) -> bool:
        """Whether no reading has come lately, at the pace of its slowest instrument."""
        return status.time is None or subjects.is_overdue(self.site, status.subject, abs(self.now() - status.time))

    def unwatched(self, language: str = "en", statuses: Mapping[str, AnyStatus] | None = None) -> list[Unwatched]:
        """All that is not being judged, or not getting through; causes for the whole site come first."""
        found = self.all_statuses() if statuses is None else statuses
        old = {name for name, status in found.items() if self.is_old(status)}
        causes = unwatched.of_site(self.site, self.health(), time.time(), tables.open_alerts(self.db), language)
        return [*causes, *unwatched.of_subjects(self.site, found, old, self.now(), language)]

    def alert(self, alert_id: str) -> Alert:
        """By its id, or any start of it that is enough to tell."""
        found = tables.select_alerts(self.db, "WHERE substr(id, 1, ?) = ? LIMIT 2", len(alert_id), alert_id)
        if len(found) != 1:
            raise InputError(f'{"several alerts start with" if found else "no alert has the id"} "{alert_id}"')
        return found[0]

    def alerts(
        self,
        state: str = "all",
        lateral: str | None = None,
        limit: int = ALL,
        offset: int = 0,
        subject: str | None = None,
    ) -> list[Alert]:
        """Newest first. `state` is "open", "cleared" or "all". A zone's include those that name it as a suspect."""
        clauses = f"{filters.of_alerts(state)} ORDER BY raised_at DESC, id LIMIT ?3 OFFSET ?4"
        return tables.select_alerts(self.db, clauses, lateral, subject, limit, offset)

    def count_alerts(self, state: str = "all", lateral: str | None = None, subject: str | None = None) -> int:
        query = f"SELECT count(*) FROM alerts {filters.of_alerts(state)}"
        return int(self.db.execute(query, (lateral, subject)).fetchone()[0])

    def results(
        self,
        kind: type[_Result],
        subject: str | None = None,
        span: tuple[float, float] = _ALWAYS,
        limit: int = ALL,
        offset: int = 0,
        newest_first: bool = False,
        level: Level | None = "lateral",
    ) -> Iterator[_Result]:
        """Irrigations, events and the like, of one subject, or else of all at a level; None is every level."""
        where, parameters = filters.of_results(kind, subject, span, level)
        query = (
            f"SELECT body FROM results {where} ORDER BY time {'DESC' if newest_first else ''}, subject LIMIT ? OFFSET ?"
        )
        decoder = msgspec.json.Decoder(kind)
        return (decoder.decode(body) for (body,) in self.db.execute(query, (*parameters, limit, offset)))

    def count(
        self,
        kind: type,
        subject: str | None = None,
        span: tuple[float, float] = _ALWAYS,
        level: Level | None = "lateral",
    ) -> int:
        where, parameters = filters.of_results(kind, subject, span, level)
        return int(self.db.execute(f"SELECT count(*) FROM results {where}", parameters).fetchone()[0])

    def latest(self, kind: type[_Result], subject: str) -> _Result | None:
        return next(self.results(kind, subject, limit=1, newest_first=True), None)

    def readings(self, span: tuple[float, float] = _ALWAYS) -> Iterator[Reading]:
        """The raw readings, in time order."""
        packing.pack_all(self.db)
        return ReadingLog(self.db).in_time_order(*span)

    def latest_readings(self) -> dict[str, Reading]:
        """By "device.point", for the points that are among the last readings stored."""
        Slate(self.site, "watching").write(b"")  # the worker then commits each cycle as it comes
        log = ReadingLog(self.db)
        recent = log.recent(max(_RECENT_READINGS, 3 * len(log.meanings())))
        return {f"{r.device}.{r.point}": r for cycle, readings in recent if not cycle.late for r in readings}

    def chart(self, subject: str, start: float, end: float, points: int) -> dict[str, list[Any]]:
        """Measurements as columns, averaged into at most `points` spans of time."""
        within = "WHERE lateral = ?1 AND time BETWEEN ?2 AND ?3"
        # Asked one at a time, each is a seek.
        seeks = (f"SELECT {f}(time) AS t FROM {t} {within}" for f in ("min", "max") for t in _MEASUREMENT_TABLES)
        ends = f"SELECT min(t), max(t) FROM ({' UNION ALL '.join(seeks)})"
        first, last = self.db.execute(ends, (subject, start, end)).fetchone()
        start, end = (start, end) if first is None else (first, last)
        means = ", ".join(f"round(avg({column}), 2)" for column in _CHART_COLUMNS)
        rows = self.db.execute(
            f"SELECT avg(time), {means} FROM all_measurements {within} "
            "GROUP BY CAST((time - ?2) / ?4 AS INTEGER) ORDER BY 1",
            (subject, start, end, max(1.0, (end - start + 1) / points)),
        ).fetchall()
        return {name: [row[index] for row in rows] for index, name in enumerate(("unix_time", *_CHART_COLUMNS))}

    def water(self, first_day: str = "", last_day: str = "9", level: Level = "lateral") -> dict[str, float]:
        """Litres by subject. Each level's water includes that of the level below, so they are never added up."""
        query = "SELECT subject, sum(volume_l) FROM water WHERE day BETWEEN ? AND ? AND level = ? GROUP BY subject"
        return dict(self.db.execute(query, (first_day, last_day, level)))

    def water_totals(self, first_day: str = "", last_day: str = "9") -> dict[str, Water]:
        return water.totals(self.db, "subject", first_day, last_day)

    def water_days(self, subject: str, first_day: str = "", last_day: str = "9") -> dict[str, Water]:
        return water.totals(self.db, "day", first_day, last_day, subject)

    def add_field_tests(self, tests: Iterable[FieldTest]) -> None:
        """A test with no time counts as made now."""
        with database.transaction(self.db):
            for test in tests:
                test.time = test.time or float(round(time.time()))
                tables.put_result(self.db, test)
        keepsake.keep_entered(self.site, self.db)

    def add_survey(self, zone: str | None, survey: Survey, result: SurveyResult) -> StoredSurvey:
        zones = [*dict.fromkeys([*self.site.laterals_by_zone(), *self.site.watched_zones()])]
        if zone is None and len(zones) == 1:
            (zone,) = zones
        if zone is None or zone not in zones:
            hint = suggestion(zone or "", zones) or f" of {', '.join(zones[:10])}"
            raise InputError(f"a stored survey needs its zone{hint}")
        flows = {name: [None if math.isnan(flow) else flow for flow in row] for name, row in survey.laterals.items()}
        stored = StoredSurvey(zone=zone, time=round(time.time(), 3), result=result, flows=flows)
        with database.transaction(self.db):
            tables.put_result(self.db, stored)
        keepsake.keep_entered(self.site, self.db)
        return stored


class AlertFeed:
    """The open alerts at first, and from then on those that have changed."""

    def __init__(self, records: Records) -> None:
        self._db = records.db
        self._seen: int | None = None

    def changes(self) -> list[Alert]:
        # Each change rewrites its row, which gives it the highest rowid.
        newest = self._db.execute("SELECT coalesce(max(rowid), 0) FROM alerts").fetchone()[0]
        seen, self._seen = self._seen, newest
        if seen is None:
            return tables.open_alerts(self._db)
        return tables.select_alerts(self._db, "WHERE rowid > ? AND rowid <= ? ORDER BY rowid", seen, newest)
