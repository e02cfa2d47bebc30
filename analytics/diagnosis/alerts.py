"""Stage 6: findings become alerts, raised once, updated when they change, and cleared once. One cause has one alert."""

from enum import Enum

import msgspec

from analytics.design import Design, Names
from analytics.diagnosis.findings import Finding, Findings, of_alert
from analytics.results import Alert, AlertKind, Output, alert_id
from analytics.wording import word
from dripcore.site import Site

# Faults of a zone's supply: however many of its laterals see one, the zone has one alert.
SHARED = ("low_pressure", "high_pressure", "unscheduled_flow", "missed_irrigation", "uniformity")
_SEEN_ON_LATERALS = SHARED[:3]


class State(Enum):
    INACTIVE = "inactive"
    PENDING = "pending"  # found, but not yet for long enough, or another subject's to tell
    OPEN = "open"


def transition(state: State, is_found: bool, has_lasted: bool, is_overruled: bool) -> State:
    """Every change of an alert's state. From open to inactive, it is put out as cleared."""
    if not is_found:
        return State.INACTIVE
    if state is State.OPEN:
        return State.OPEN  # only evidence clears it
    return State.OPEN if has_lasted and not is_overruled else State.PENDING


class Case(msgspec.Struct):
    finding: Finding
    state: State = State.INACTIVE


class BookState(msgspec.Struct):
    cases: dict[str, dict[str, Case]] = {}  # by subject, then by slot
    open: dict[str, dict[str, Alert]] = {}
    shared: dict[str, dict[str, Alert]] = {}  # by zone


def slot_of_alert(alert: Alert) -> str:
    detail = alert.detail or ""
    if detail == "all_zones" or (alert.zone is None and detail in ("meter_disagrees", "meter_overcounts")):
        return "supply" if detail == "all_zones" else "sensor.count"
    if alert.kind != "sensor":
        return alert.kind
    if detail == "meter_unconfirmed":
        return "unconfirmed"
    listed = alert.evidence.get("instruments")
    named = " ".join([detail, *(listed if isinstance(listed, list) else ())]).replace("after_filter", "tail")
    return "sensor." + next((role for role in ("meter", "head", "tail") if role in named), "head")


class AlertBook:
    def __init__(self, site: Site, state: BookState, outputs: list[Output]) -> None:
        self._site, self._state, self._outputs = site, state, outputs
        self._members = site.laterals_by_zone()
        self._watched = site.watched_zones()

    def kinds(self, subject: str) -> list[AlertKind]:
        """Of the subject's own open alerts, and of its zone's that it is part of."""
        cases = self._state.cases.get(subject)
        return (
            list(dict.fromkeys(case.finding.kind for case in cases.values() if case.state is State.OPEN))
            if cases
            else []
        )

    def is_open(self, subject: str, slot: str) -> bool:
        case = self._state.cases.get(subject, {}).get(slot)
        return case is not None and case.state is State.OPEN

    def update(self, design: Design, time: float, found: Findings, overruled: frozenset[str] = frozenset()) -> None:
        """`found` is all that stands on this subject now. An `overruled` slot is another subject's to tell."""
        if not found and design.name not in self._state.cases:
            return
        cases = self._state.cases.setdefault(design.name, {})
        if design.kind == "zone" and "leak" in found and self._laterals_tell(design.name, found["leak"]):
            overruled |= {"leak"}
        for slot in (*found, *(slot for slot in cases if slot not in found)):
            finding = found.get(slot)
            case = cases.get(slot) or cases.setdefault(slot, Case(found[slot]))
            has_lasted = finding is not None and not finding.due_at
            was, case.state = case.state, transition(case.state, finding is not None, has_lasted, slot in overruled)
            has_changed = case.state is not was or (finding is not case.finding and finding != case.finding)
            case.finding = finding or case.finding
            if case.state is State.INACTIVE:
                del cases[slot]
            if has_changed and State.OPEN in (was, case.state):
                self._tell(design, slot, time, case.finding if case.state is State.OPEN else None)
        if not cases:
            del self._state.cases[design.name]

    def _laterals_tell(self, zone: str, leak: Finding) -> bool:
        """Whether the leaks of a zone's monitored laterals are most of its own."""
        cases = (self._state.cases.get(name, {}).get("leak") for name in self._members.get(zone, []))
        sizes = [case.finding.evidence.get("leak_lph") for case in cases if case]
        whole = leak.evidence.get("leak_lph")
        if not sizes or not isinstance(whole, float):
            return bool(sizes)
        # With joined tails, half of a lateral's leak comes from the far end and passes no meter of its own.
        seen = 0.25 if self._site.zone(zone).joined_tails else 0.5
        return sum(size for size in sizes if isinstance(size, float)) >= seen * whole

    def update_zone(self, zone: str, slot: str, time: float, finding: Finding | None) -> None:
        """For what is known only of a zone's laterals together."""
        self._put(self._state.shared.setdefault(zone, {}), slot, time, finding, self._zone_names(zone))

    def zone_alert(self, zone: str, slot: str) -> Alert | None:
        return self._state.shared.get(zone, {}).get(slot)

    def _tell(self, design: Design, slot: str, time: float, finding: Finding | None) -> None:
        zone = design.names["zone"]
        if zone is not None and slot in SHARED:
            self._tell_zone(zone, slot, time)
        else:
            self._put(self._state.open.setdefault(design.name, {}), slot, time, finding, design.names)

    def _tell_zone(self, zone: str, slot: str, time: float) -> None:
        members = self._members.get(zone, [])
        seen_on = [name for name in dict.fromkeys((zone, *members)) if self.is_open(name, slot)]
        seen_on = [name for name in seen_on if name in members or name not in self._site.laterals]
        # A zone that was watered is not missed because one of its laterals stayed dry.
        is_missed = zone in seen_on if zone in self._watched else len(seen_on) >= len(members)
        is_told = is_missed or slot != "missed_irrigation"
        finding = self._state.cases[seen_on[0]][slot].finding if seen_on and is_told else None
        before = self.zone_alert(zone, slot)
        listed = before.evidence.get("laterals") if before else None
        laterals = {name for name in seen_on if name in members}.union(listed if isinstance(listed, list) else ())
        if finding and slot in _SEEN_ON_LATERALS and laterals:
            finding = msgspec.structs.replace(finding, evidence=finding.evidence | {"laterals": sorted(laterals)})
        self.update_zone(zone, slot, time, finding)

    def _zone_names(self, zone: str) -> Names:
        members = self._members.get(zone, [])
        is_one = len(members) == 1 and zone not in self._watched
        return Names(lateral=members[0] if is_one else None, zone=zone, station=self._site.zone(zone).station)

    def _put(self, alerts: dict[str, Alert], slot: str, time: float, finding: Finding | None, names: Names) -> None:
        before = alerts.get(slot)
        if finding is None:
            if alerts.pop(slot, None) and before:
                time = max(time, before.updated_at)
                self._outputs.append(msgspec.structs.replace(before, updated_at=time, cleared_at=time))
            return
        subject = names["lateral"] or names["zone"] or names["station"] or ""
        alert = Alert(
            **names,
            id=before.id if before else alert_id(self._site.name, subject, slot, time),
            kind=finding.kind,
            detail=finding.detail,
            severity=finding.severity,
            raised_at=before.raised_at if before else time,
            updated_at=before.updated_at if before else time,
            message="",
            advice="",
            evidence={key: round(v, 2) if isinstance(v, float) else v for key, v in finding.evidence.items()},
            position_m=finding.position[0] if finding.position else None,
            position_range_m=finding.position[1:] if finding.position else None,
            suspects=finding.suspects,
        )
        alert.message, alert.advice = word(alert)
        if alert != before:
            alert.updated_at = time
            alerts[slot] = alert
            self._outputs.append(alert)

    def adopt(self, alert: Alert, slot: str) -> list[str]:
        """Take over an open alert, which keeps its id. Returns the subjects that it stands on."""
        alert = msgspec.structs.replace(alert, acknowledged_at=None, snoozed_until=None)
        subjects = [alert.subject]
        if slot in SHARED and alert.zone:
            self._state.shared.setdefault(alert.zone, {})[slot] = alert
            listed = alert.evidence.get("laterals")
            subjects = [] if slot == "uniformity" else listed if isinstance(listed, list) else subjects
        else:
            self._state.open.setdefault(alert.subject, {})[slot] = alert
        for name in subjects:
            self._state.cases.setdefault(name, {})[slot] = Case(of_alert(alert), State.OPEN)
        return subjects

    def close_orphans(self, time: float) -> None:
        """Clear the alerts of whatever has left the site file, since no evidence will ever come."""
        state, known = self._state, self._site.subjects()
        for name in sorted((state.cases.keys() | state.open.keys()) - known.keys()):
            state.cases.pop(name, None)
            alerts = state.open.pop(name, {})
            for slot in list(alerts):
                self._put(alerts, slot, time, None, Names(lateral=None, zone=None, station=None))
        for zone, alerts in state.shared.items():
            for slot in list(alerts):
                if slot != "uniformity":
                    if not any(self.is_open(name, slot) for name in (zone, *self._members.get(zone, []))):
                        self.update_zone(zone, slot, time, None)
                elif zone not in self._members:
                    self.update_zone(zone, slot, time, None)
