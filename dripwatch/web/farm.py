"""The farm at a glance, in one reply."""

from typing import Any

from analytics.results import SEVERITY_RANK, Alert, LateralStatus, StoredSurvey, ZoneUniformity
from analytics.store.records import Records
from dripcore.site import Site

_OLD_AFTER_S = 60.0


def is_old(site: Site, status: LateralStatus, now: float) -> bool:
    if status.time is None or now - status.time <= _OLD_AFTER_S:
        return status.time is None
    buses = (site.devices[point.rpartition(".")[0]].bus for point in site.laterals[status.lateral].instruments.values())
    slowest = max((site.buses[bus].interval for bus in buses), default=0.0)
    return now - status.time > 3 * slowest


def by_urgency(alerts: list[Alert], now: float) -> list[Alert]:
    def order(alert: Alert) -> tuple[bool, int, float]:
        seen_to = bool(alert.acknowledged_at) or (alert.snoozed_until or 0) > now
        return seen_to, -SEVERITY_RANK[alert.severity], -alert.raised_at

    return sorted(alerts, key=order)


def zones(records: Records, alerts: list[Alert], now: float) -> list[dict[str, Any]]:
    site, statuses = records.site, records.statuses()
    worst: dict[str, Alert] = {}
    for alert in sorted(alerts, key=lambda alert: SEVERITY_RANK[alert.severity]):
        affected = alert.evidence.get("laterals")
        for name in affected if isinstance(affected, list) else [alert.lateral or ""]:
            worst[name] = alert

    def line(name: str) -> dict[str, Any]:
        status, alert = statuses[name], worst.get(name)
        return {
            "lateral": name,
            "time": status.time,
            "is_old": is_old(site, status, now),
            "phase": status.phase,
            "flow_lph": status.flow_lph,
            "reduction_pct": status.reduction_pct,
            "verdict": status.verdict,
            "season_volume_l": status.season_volume_l,
            "alert": {"kind": alert.kind, "severity": alert.severity, "position_m": alert.position_m}
            if alert
            else None,
        }

    def surveyed(zone: str) -> dict[str, Any] | None:
        survey = records.latest(StoredSurvey, zone)
        return {"time": survey.time, "cu": survey.result.overall.cu, "ur": survey.result.overall.ur} if survey else None

    return [
        {
            "zone": zone,
            "uniformity": records.latest(ZoneUniformity, zone),
            "survey": surveyed(zone),
            "laterals": [line(name) for name in names],
        }
        for zone, names in site.laterals_by_zone().items()
    ]
