"""An alert's life: raised once, updated when it changes, cleared once."""

from typing import NamedTuple

import msgspec

from analytics.diagnosis.locate import Position
from analytics.results import Alert, AlertKind, Evidence, Output, alert_id
from analytics.wording import word
from dripcore.site import Site
from dripcore.site.services import Severity


class Finding(NamedTuple):
    kind: AlertKind
    detail: str | None
    severity: Severity
    evidence: Evidence
    position: Position | None = None


class OpenAlerts(msgspec.Struct):
    """By subject, then by slot: the kind, with the instrument's role for `sensor`."""

    laterals: dict[str, dict[str, Alert]] = {}
    zones: dict[str, dict[str, Alert]] = {}
    affected: dict[str, dict[str, list[str]]] = {}  # the laterals behind each zone alert


class AlertBook:
    def __init__(self, site: Site, state: OpenAlerts, outputs: list[Output]) -> None:
        self._site, self._state, self._outputs = site, state, outputs
        self._zones = site.laterals_by_zone()

    def of(self, lateral: str) -> dict[str, Alert]:
        return self._state.laterals.setdefault(lateral, {})

    def of_zone(self, zone: str) -> dict[str, Alert]:
        return self._state.zones.setdefault(zone, {})

    def kinds(self, lateral: str) -> list[AlertKind]:
        """Of the lateral's own open alerts, and of its zone's that it is part of."""
        zone = self._site.laterals[lateral].zone
        shared = (alert for slot, alert in self.of_zone(zone).items() if self.is_flagged(lateral, slot))
        return list(dict.fromkeys(alert.kind for alert in (*self.of(lateral).values(), *shared)))

    def report(self, lateral: str, slot: str, time: float, finding: Finding) -> None:
        self._put(self.of(lateral), slot, time, finding, lateral, self._site.laterals[lateral].zone)

    def clear(self, lateral: str, slot: str, time: float) -> None:
        self._close(self.of(lateral), slot, time)

    def report_zone(self, zone: str, time: float, finding: Finding) -> None:
        members = self._zones[zone]
        self._put(self.of_zone(zone), finding.kind, time, finding, members[0] if len(members) == 1 else None, zone)

    def clear_zone(self, zone: str, slot: str, time: float) -> None:
        self._close(self.of_zone(zone), slot, time)

    def is_flagged(self, lateral: str, slot: str) -> bool:
        return lateral in self._affected(self._site.laterals[lateral].zone, slot)

    def flag(self, lateral: str, time: float, finding: Finding) -> None:
        """A fault of the supply: however many laterals see it, their zone has one alert."""
        zone = self._site.laterals[lateral].zone
        affected = self._affected(zone, finding.kind)
        if lateral not in affected:
            affected.append(lateral)
            self.report_zone(zone, time, finding._replace(evidence=finding.evidence | {"laterals": sorted(affected)}))

    def unflag(self, lateral: str, slot: str, time: float) -> None:
        zone = self._site.laterals[lateral].zone
        if lateral in (affected := self._affected(zone, slot)):
            affected.remove(lateral)
            if not affected:
                self.clear_zone(zone, slot, time)

    def _affected(self, zone: str, slot: str) -> list[str]:
        return self._state.affected.setdefault(zone, {}).setdefault(slot, [])

    def close_orphans(self, time: float) -> None:
        """Clear the alerts of whatever has left the site file, since no evidence will ever come."""
        for subjects, known in (
            (self._state.laterals, self._site.laterals),
            (self._state.zones, self._zones),
        ):
            for subject in sorted(subjects.keys() - known.keys()):
                for slot in list(subjects[subject]):
                    self._close(subjects[subject], slot, time)
        for zone, slots in self._state.affected.items():
            for slot, affected in slots.items():
                if affected:
                    affected[:] = [name for name in affected if name in self._zones.get(zone, [])]
                    if not affected:
                        self.clear_zone(zone, slot, time)

    def _put(
        self,
        open_alerts: dict[str, Alert],
        slot: str,
        time: float,
        finding: Finding,
        lateral: str | None,
        zone: str,
    ) -> None:
        before = open_alerts.get(slot)
        position = finding.position
        alert = Alert(
            id=before.id if before else alert_id(self._site.name, lateral or zone, slot, time),
            lateral=lateral,
            zone=zone,
            kind=finding.kind,
            detail=finding.detail,
            severity=finding.severity,
            raised_at=before.raised_at if before else time,
            updated_at=before.updated_at if before else time,
            message="",
            advice="",
            evidence={key: round(v, 2) if isinstance(v, float) else v for key, v in finding.evidence.items()},
            position_m=position.best if position else None,
            position_range_m=(position.low, position.high) if position else None,
        )
        alert.message, alert.advice = word(alert)
        if alert != before:
            alert.updated_at = time
            open_alerts[slot] = alert
            self._outputs.append(alert)

    def _close(self, open_alerts: dict[str, Alert], slot: str, time: float) -> None:
        if alert := open_alerts.pop(slot, None):
            time = max(time, alert.updated_at)
            self._outputs.append(msgspec.structs.replace(alert, updated_at=time, cleared_at=time))
