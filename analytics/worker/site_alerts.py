"""The two alerts that no reading can raise: a silent gateway, and storage running out."""

import sqlite3

import msgspec

from analytics.results import Alert, Evidence, alert_id
from analytics.store import tables
from analytics.wording import word
from dripcore.site import Site


def site_alert_changes(
    db: sqlite3.Connection, site: Site, now: float, found: dict[str, Evidence | None]
) -> list[Alert]:
    """`found` maps each detail that can be judged now to its evidence, or to None if all is well."""
    standing = {
        alert.detail: alert
        for alert in tables.select_alerts(db, "WHERE cleared_at IS NULL AND lateral IS NULL")
        if not alert.zone
    }
    changes = []
    for detail, evidence in found.items():
        if evidence is None and detail in standing:
            changes.append(msgspec.structs.replace(standing[detail], updated_at=now, cleared_at=now))
        elif evidence is not None and detail not in standing:
            alert = Alert(
                id=alert_id(site.name, "", detail, now),
                lateral=None,
                kind="offline",
                detail=detail,
                severity="warning",
                raised_at=now,
                updated_at=now,
                message="",
                advice="",
                evidence=evidence,
            )
            alert.message, alert.advice = word(alert)
            changes.append(alert)
    return changes
