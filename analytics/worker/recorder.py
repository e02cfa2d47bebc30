"""Readings and the engine's outputs, into the history and the outgoing queues, within the caller's transaction.

What comes with every cycle waits in memory until `flush`, so that several cycles can share one write.
"""

import sqlite3
import time
from collections.abc import Iterable

import msgspec

from analytics.outlets import influx_queue, lines, notices, publisher
from analytics.outlets.influx_queue import Erase, Resend
from analytics.results import (
    Alert,
    Event,
    Evidence,
    Irrigation,
    Measurement,
    Output,
    WaterUse,
    ZoneUniformity,
    alert_id,
)
from analytics.store import tables, water
from analytics.store.readings import Packed, ReadingLog
from analytics.store.unwatched import as_alert
from analytics.wording import word
from dripcore.queue import DiskQueue
from dripcore.site import Site
from dripcore.site.services import Severity
from dripcore.topics import Topics


class Recorder:
    """With `announce` off, as for an old log, nothing goes to MQTT or to people."""

    def __init__(self, site: Site, db: sqlite3.Connection, announce: bool = True) -> None:
        self._site, self._db, self._announce = site, db, announce
        self.log = ReadingLog(db)
        self.to_influxdb = DiskQueue(db, "to_influxdb", site.storage.queue_readings)
        self._to_mqtt = DiskQueue(db, "to_mqtt", publisher.QUEUE_CAPACITY)
        self.cycles: list[Packed] = []
        self._routine: list[Measurement | WaterUse] = []
        self._lines: list[str] = []
        self.influxdb_limit: int | None = None

    def add(self, outputs: Iterable[Output], quietly: bool = False) -> None:
        for output in outputs:
            if isinstance(output, Measurement | WaterUse):
                self._routine.append(output)
            elif isinstance(output, Alert):
                output = self._add_alert(output, quietly)
            else:
                tables.put_result(self._db, output)
            if isinstance(output, ZoneUniformity) and not quietly:
                self.publish(Topics(self._site.name).zone(output.zone), publisher.payload(self._site, output))
            if not isinstance(output, Event | WaterUse):
                self.send_to_influxdb([output])

    def send_to_influxdb(self, results: Iterable[Measurement | Irrigation | ZoneUniformity | Alert]) -> None:
        if self._site.influxdb:
            self._lines += filter(None, (lines.result_line(self._site, result) for result in results))

    def _add_alert(self, alert: Alert, quietly: bool) -> Alert:
        before = tables.get_alert(self._db, alert.id)
        if before:  # the engine knows nothing of what users have done with it
            alert = msgspec.structs.replace(
                alert,
                acknowledged_at=alert.acknowledged_at or before.acknowledged_at,
                snoozed_until=alert.snoozed_until or before.snoozed_until,
            )
            if (before.subject, before.zone, before.station) != (alert.subject, alert.zone, alert.station):
                self.ask_influxdb(Erase("alert", {"id": alert.id}))  # its new tags would make a second point
        tables.put_alert(self._db, alert)
        if self._announce and not quietly:
            if before and not before.cleared_at and before.subject != alert.subject:
                self.publish(publisher.alert_topic(self._site, before), b"")
            self.publish_alert(alert)
            notices.queue_notices(self._db, self._site, before, alert)
        return alert

    def publish(self, topic: str, payload: bytes) -> None:
        if self._announce:
            self._to_mqtt.put(topic, payload)
            self._to_mqtt.trim()

    def publish_alert(self, alert: Alert) -> None:
        topic = publisher.alert_topic(self._site, alert)
        self.publish(topic, publisher.payload(self._site, alert))
        if alert.cleared_at:
            self.publish(topic, b"")  # how MQTT deletes a retained message

    def ask_influxdb(self, request: Erase | Resend) -> None:
        if self._site.influxdb:
            self._queue_lines()
            influx_queue.put_request(self.to_influxdb, request)

    def own_alerts(self) -> list[Alert]:
        """The open ones that are about Dripwatch itself."""
        return tables.select_alerts(self._db, "WHERE cleared_at IS NULL AND subject = ''")

    def standing(self, reason: str, device: object = None) -> Alert | None:
        return next((a for a in self.own_alerts() if (a.detail, a.evidence.get("device")) == (reason, device)), None)

    def tell(self, reason: str, evidence: Evidence, severity: Severity = "warning", is_over: bool = False) -> None:
        """Raise an alert of the worker's own, or bring the open one up to date."""
        now, device = round(time.time(), 3), evidence.get("device")
        standing = None if is_over else self.standing(reason, device)
        if standing and standing.evidence == evidence:
            return
        alert = standing or as_alert(reason, evidence)
        alert.id = alert.id or alert_id(self._site.name, str(device or ""), reason, now)
        alert.raised_at, alert.updated_at, alert.cleared_at = alert.raised_at or now, now, now if is_over else None
        alert.evidence, alert.severity = evidence, severity
        alert.message, alert.advice = word(alert)
        self.add([alert])

    def tell_and_flush(self, reason: str, evidence: Evidence) -> None:
        self.tell(reason, evidence)
        self.flush()

    def tell_more(self, reason: str, key: str, count: int) -> None:
        """Add to the count in an alert."""
        standing = self.standing(reason)
        so_far = standing.evidence.get(key) if standing else 0
        self.tell(reason, {key: count + (so_far if isinstance(so_far, int | float) else 0) or None})

    def clear(self, alert: Alert | None) -> None:
        if alert:
            now = max(alert.raised_at, round(time.time(), 3))
            self.add([msgspec.structs.replace(alert, updated_at=now, cleared_at=now)])

    def flush(self) -> None:
        self.log.append(self.cycles)
        water.add(self._db, (output for output in self._routine if isinstance(output, WaterUse)))
        for output in self._routine:
            if isinstance(output, Measurement):
                tables.put_measurement(self._db, output)
        self.cycles, self._routine = [], []
        self._queue_lines()

    def _queue_lines(self) -> None:
        if self._lines:
            influx_queue.put_lines(self.to_influxdb, self._lines)
            self._lines = []
            self.to_influxdb.trim(self.influxdb_limit)
