"""The history as people use it: from the command line and the dashboard, while the worker runs or not."""

import math
import sqlite3
import time
from collections.abc import Iterable, Iterator
from typing import Any, Self, TypeVar

import msgspec

from analytics.results import Alert, FieldTest, LateralStatus, StoredSurvey, SurveyResult
from analytics.store import tables
from analytics.store.health import WorkerHealth
from analytics.store.schema import MIGRATIONS, history_path
from dripcore import database
from dripcore.errors import InputError, StorageError, suggestion
from dripcore.site import Site
from dripcore.tables.survey import Survey

_Result = TypeVar("_Result")
_ALWAYS = (-math.inf, math.inf)
ALL = -1  # as a limit
_CHART_COLUMNS = (
    "head_m",
    "tail_m",
    "flow_timed_lph",
    "flow_cumulative_lph",
    "theoretical_lph",
    "baseline_lph",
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
            raise StorageError(f"{self.path}: {error}") from None

    def revision(self) -> int:
        """Changes whenever another connection commits."""
        return int(self.db.execute("PRAGMA data_version").fetchone()[0])

    def statuses(self) -> dict[str, LateralStatus]:
        stored = tables.get_json(self.db, "statuses", dict[str, LateralStatus]) or {}
        return {
            name: stored.get(name) or LateralStatus(lateral=name, zone=line.zone)
            for name, line in self.site.laterals.items()
        }

    def health(self) -> WorkerHealth | None:
        return tables.get_json(self.db, "health", WorkerHealth)

    def alert(self, alert_id: str) -> Alert:
        """By its id, or any start of it that is enough to tell."""
        found = tables.select_alerts(self.db, "WHERE substr(id, 1, ?) = ? LIMIT 2", len(alert_id), alert_id)
        if len(found) != 1:
            raise InputError(f'{"several alerts start with" if found else "no alert has the id"} "{alert_id}"')
        return found[0]

    def alerts(self, state: str = "all", lateral: str | None = None, limit: int = ALL, offset: int = 0) -> list[Alert]:
        """Newest first. `state` is "open", "cleared" or "all"."""
        clauses = f"{_alert_filter(state)} ORDER BY raised_at DESC, id LIMIT ?2 OFFSET ?3"
        return tables.select_alerts(self.db, clauses, lateral, limit, offset)

    def count_alerts(self, state: str = "all", lateral: str | None = None) -> int:
        return int(self.db.execute(f"SELECT count(*) FROM alerts {_alert_filter(state)}", (lateral,)).fetchone()[0])

    def results(
        self,
        kind: type[_Result],
        subject: str | None = None,
        span: tuple[float, float] = _ALWAYS,
        limit: int = ALL,
        offset: int = 0,
        newest_first: bool = False,
    ) -> Iterator[_Result]:
        """Irrigations, events and the like, of one lateral or zone or of all."""
        where, parameters = _result_filter(kind, subject, span)
        query = (
            f"SELECT body FROM results {where} ORDER BY time {'DESC' if newest_first else ''}, subject LIMIT ? OFFSET ?"
        )
        decoder = msgspec.json.Decoder(kind)
        return (decoder.decode(body) for (body,) in self.db.execute(query, (*parameters, limit, offset)))

    def count(self, kind: type, subject: str | None = None, span: tuple[float, float] = _ALWAYS) -> int:
        where, parameters = _result_filter(kind, subject, span)
        return int(self.db.execute(f"SELECT count(*) FROM results {where}", parameters).fetchone()[0])

    def latest(self, kind: type[_Result], subject: str) -> _Result | None:
        return next(self.results(kind, subject, limit=1, newest_first=True), None)

    def chart(self, lateral: str, start: float, end: float, points: int) -> dict[str, list[Any]]:
        """Measurements as columns, averaged into at most `points` spans of time."""
        within = "FROM measurements WHERE lateral = ?1 AND time BETWEEN ?2 AND ?3"
        ends = f"SELECT (SELECT min(time) {within}), (SELECT max(time) {within})"
        first, last = self.db.execute(ends, (lateral, start, end)).fetchone()
        start, end = (start, end) if first is None else (first, last)
        means = ", ".join(f"round(avg({column}), 2)" for column in _CHART_COLUMNS)
        rows = self.db.execute(
            f"SELECT avg(time), {means} {within} GROUP BY CAST((time - ?2) / ?4 AS INTEGER) ORDER BY 1",
            (lateral, start, end, max(1.0, (end - start + 1) / points)),
        ).fetchall()
        return {name: [row[index] for row in rows] for index, name in enumerate(("unix_time", *_CHART_COLUMNS))}

    def water(self, first_day: str = "", last_day: str = "9") -> dict[str, float]:
        """Litres by lateral."""
        query = "SELECT lateral, sum(volume_l) FROM water WHERE day BETWEEN ? AND ? GROUP BY lateral"
        return dict(self.db.execute(query, (first_day, last_day)))

    def add_field_tests(self, tests: Iterable[FieldTest]) -> None:
        """A test with no time counts as made now."""
        with database.transaction(self.db):
            for test in tests:
                test.time = test.time or float(round(time.time()))
                tables.put_result(self.db, test)

    def add_survey(self, zone: str | None, survey: Survey, result: SurveyResult) -> StoredSurvey:
        zones = self.site.laterals_by_zone()
        if zone is None and len(zones) == 1:
            (zone,) = zones
        if zone is None or zone not in zones:
            hint = suggestion(zone or "", zones) or f" of {', '.join(list(zones)[:10])}"
            raise InputError(f"a stored survey needs its zone{hint}")
        flows = {name: [None if math.isnan(flow) else flow for flow in row] for name, row in survey.laterals.items()}
        stored = StoredSurvey(zone=zone, time=round(time.time(), 3), result=result, flows=flows)
        with database.transaction(self.db):
            tables.put_result(self.db, stored)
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


def _alert_filter(state: str) -> str:
    condition = {"open": "cleared_at IS NULL", "cleared": "cleared_at NOT NULL", "all": "1"}[state]
    return f"WHERE {condition} AND (?1 IS NULL OR lateral = ?1)"


def _result_filter(kind: type, subject: str | None, span: tuple[float, float]) -> tuple[str, tuple[Any, ...]]:
    where, parameters = "WHERE kind = ? AND time >= ? AND time < ?", (tables.KINDS[kind], *span)
    return (where, parameters) if subject is None else (f"{where} AND subject = ?", (*parameters, subject))
