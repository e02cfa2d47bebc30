"""Putting results that were worked out again in the place of the old ones, within the worker's transaction."""

import time
from collections.abc import Iterable
from typing import TYPE_CHECKING

import msgspec

from analytics.outlets import lines, notices, publisher
from analytics.outlets.influx_queue import Erase
from analytics.results import Alert, Event, Irrigation, Measurement, Output, WaterUse, ZoneUniformity
from analytics.store import tables

if TYPE_CHECKING:
    from analytics.worker.processor import Processor

Span = tuple[float, float]
EDGE_S = 600.0  # an irrigation may be dated this long before its first reading


class Plan(msgspec.Struct):
    """What is replaced, by subject. Spans and days run from the first up to the second."""

    spans: dict[str, list[Span]] = {}
    days: dict[str, list[tuple[str, str]]] = {}
    present: list[str] = []  # those whose engine state is replaced, and with it their open alerts
    running_from: dict[str, float] = {}  # an irrigation that is under way as a span begins goes too

    def covers(self, subject: str, time: float) -> bool:
        return any(start <= time < end for start, end in self.spans.get(subject, ()))

    def covers_day(self, subject: str, day: str) -> bool:
        return any(first <= day < end for first, end in self.days.get(subject, ()))


class Results(msgspec.Struct):
    measurements: list[Measurement] = []
    irrigations: list[Irrigation] = []
    zones: list[ZoneUniformity] = []
    events: list[Event] = []
    water: list[WaterUse] = []
    alerts: list[Alert] = []

    def add(self, outputs: Iterable[Output]) -> None:
        lists: dict[type, list] = {  # type: ignore[type-arg]
            Measurement: self.measurements,
            Irrigation: self.irrigations,
            ZoneUniformity: self.zones,
            Event: self.events,
            WaterUse: self.water,
            Alert: self.alerts,
        }
        for output in outputs:
            lists[type(output)].append(output)

    def within(self, plan: Plan) -> "Results":
        return Results(
            [each for each in self.measurements if plan.covers(each.subject, each.time)],
            [each for each in self.irrigations if plan.covers(each.subject, each.start)],
            [each for each in self.zones if plan.covers(each.zone, each.start)],
            [each for each in self.events if plan.covers(each.subject, each.time)],
            [each for each in self.water if plan.covers_day(each.subject, each.day)],
            self.alerts,
        )


def replace_results(processor: "Processor", plan: Plan, results: Iterable[Results], all_alerts: bool) -> None:
    """Unless `all_alerts`, only those that the plan covers are taken."""
    recorder, alerts = processor.recorder, {}
    recorder.flush()
    _delete(processor, plan)
    for part in results:
        recorder.add([*part.measurements, *part.irrigations, *part.zones, *part.events, *part.water], quietly=True)
        recorder.flush()
        alerts.update({alert.id: alert for alert in part.alerts})
        processor.pulse()
    tables.file_measurements(processor.db)
    _replace_alerts(processor, plan, list(alerts.values()), all_alerts)
    for zone in {name for name in processor.site.laterals_by_zone() if plan.spans.get(name)}:
        recorder.publish(*publisher.last_uniformity(processor.site, processor.db, zone))


def _delete(processor: "Processor", plan: Plan) -> None:
    db, recorder = processor.db, processor.recorder
    tables.file_measurements(db)
    within = "time >= ?2 AND time < ?3"
    for name, spans in plan.spans.items():
        level = processor.subjects.get(name, "zone")
        flows, runs = lines.MEASUREMENTS[level]
        for span in spans:
            if db.execute(f"DELETE FROM measurements WHERE lateral = ?1 AND {within}", (name, *span)).rowcount:
                recorder.ask_influxdb(Erase(flows, {level: name}, *span))
            of_runs = (min(span[0], plan.running_from.get(name, span[0])), span[1])
            for kind, erase in (("irrigation", Erase(runs, {level: name})), ("zone", Erase("zone", {"zone": name}))):
                query = f"DELETE FROM results WHERE subject = ?1 AND {within} AND kind = ?4"
                if db.execute(query, (name, *of_runs, kind)).rowcount:
                    erase.start, erase.end = of_runs
                    recorder.ask_influxdb(erase)
            db.execute(f"DELETE FROM results WHERE subject = ?1 AND {within} AND kind = 'event'", (name, *span))
    first = min((first for days in plan.days.values() for first, _ in days), default="9")
    booked = db.execute("SELECT day, subject FROM water WHERE day >= ?", (first,)).fetchall()
    db.executemany(
        "DELETE FROM water WHERE day = ? AND subject = ?", (r for r in booked if plan.covers_day(r[1], r[0]))
    )


def _is_the_same_fault(one: Alert, other: Alert) -> bool:
    overlap = one.raised_at <= (other.cleared_at or one.raised_at) and other.raised_at <= (
        one.cleared_at or other.raised_at
    )
    return one.id == other.id or ((one.subject, one.kind) == (other.subject, other.kind) and overlap)


def _replace_alerts(processor: "Processor", plan: Plan, found: list[Alert], all_alerts: bool) -> None:
    """What users did with an alert, and what they were told of it, passes to the one that takes its place."""
    present = set(plan.present)

    def is_replaced(alert: Alert) -> bool:
        return plan.covers(alert.subject, alert.raised_at) if alert.cleared_at else alert.subject in present

    stored: dict[str, list[Alert]] = {}
    for alert in tables.select_alerts(processor.db, "WHERE subject != '' ORDER BY raised_at"):
        stored.setdefault(alert.subject, []).append(alert)
    old = {alert.id: alert for alerts in stored.values() for alert in alerts if is_replaced(alert)}
    for alert in sorted(found, key=lambda alert: (alert.cleared_at is not None, alert.raised_at)):
        own = stored.get(alert.subject, [])
        same = sorted((each for each in own if _is_the_same_fault(alert, each)), key=lambda each: each.id != alert.id)
        before = next((each for each in same if each.id in old or each.id == alert.id), None)
        was_open_and_ours = before is not None and before.id == alert.id and before.id in old
        is_told_already = alert.cleared_at and before is None and any(not is_replaced(each) for each in same)
        if all_alerts or was_open_and_ours or (is_replaced(alert) and not is_told_already):
            _succeed(processor, old.pop(before.id, before) if before else None, alert)
    for alert in old.values():
        _remove(processor, alert, is_succeeded=False)
        processor.db.execute("DELETE FROM notices WHERE alert = ?", (alert.id,))


def _remove(processor: "Processor", alert: Alert, is_succeeded: bool) -> None:
    processor.db.execute("DELETE FROM alerts WHERE id = ?", (alert.id,))
    processor.recorder.ask_influxdb(Erase("alert", {"id": alert.id}))
    if not alert.cleared_at and not is_succeeded:
        now = max(alert.updated_at, round(time.time(), 3))
        processor.recorder.publish_alert(msgspec.structs.replace(alert, updated_at=now, cleared_at=now))


def _succeed(processor: "Processor", before: Alert | None, alert: Alert) -> None:
    db, recorder = processor.db, processor.recorder
    if before:
        alert = msgspec.structs.replace(
            alert, acknowledged_at=before.acknowledged_at, snoozed_until=before.snoozed_until
        )
        if alert == before:
            return
        _remove(processor, before, is_succeeded=before.id == alert.id and not alert.cleared_at)
        db.execute("UPDATE OR REPLACE notices SET alert = ? WHERE alert = ?", (alert.id, before.id))
    recorder.add([alert], quietly=True)
    if alert.cleared_at:
        if not (before and before.cleared_at):
            db.execute("DELETE FROM notices WHERE alert = ?", (alert.id,))
        return
    recorder.publish_alert(alert)
    if before and before.cleared_at:  # those who were told of it need not hear that it has cleared, after all
        db.execute("UPDATE notices SET due = NULL WHERE alert = ? AND told NOT NULL", (alert.id,))
    if not before or (before.cleared_at and not notices.is_known(db, alert)):
        notices.queue_notices(db, processor.site, None, alert)
