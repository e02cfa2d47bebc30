"""The WHERE clauses by which alerts and results are looked up."""

from typing import Any

from analytics.results import StoredSurvey, ZoneUniformity
from analytics.store import Level, tables


def of_alerts(state: str) -> str:
    condition = {"open": "cleared_at IS NULL", "cleared": "cleared_at NOT NULL", "all": "1"}[state]
    suspected = "lateral IS NULL AND ?2 IN (SELECT value FROM json_each(body, '$.suspects'))"
    return f"WHERE {condition} AND (?1 IS NULL OR lateral = ?1) AND (?2 IS NULL OR subject = ?2 OR {suspected})"


def of_results(
    kind: type, subject: str | None, span: tuple[float, float], level: Level | None
) -> tuple[str, tuple[Any, ...]]:
    where, parameters = "WHERE kind = ? AND time >= ? AND time < ?", (tables.KINDS[kind], *span)
    if subject is not None:
        return f"{where} AND subject = ?", (*parameters, subject)
    if level is None or kind in (ZoneUniformity, StoredSurvey):
        return where, parameters
    return f"{where} AND level = ?", (*parameters, level)
