"""The engine's outputs, into the history and the outgoing queues, within the caller's transaction."""

import sqlite3
from collections.abc import Iterable

import msgspec

from analytics.outlets import lines, notices, publisher
from analytics.results import Alert, Event, Measurement, Output, WaterUse, ZoneUniformity
from analytics.store import tables, water
from analytics.store.readings import ReadingTable
from dripcore.queue import DiskQueue
from dripcore.readings import Reading
from dripcore.site import Site
from dripcore.topics import Topics

_LINES_AN_ITEM = 5000


class Recorder:
    """With `announce` off, as for an old log, nothing goes to MQTT or to people."""

    def __init__(self, site: Site, db: sqlite3.Connection, announce: bool = True) -> None:
        self._site, self._db, self._announce = site, db, announce
        self.readings = ReadingTable(db)
        self.to_influxdb = DiskQueue(db, "to_influxdb", site.storage.queue_readings)
        self._to_mqtt = DiskQueue(db, "to_mqtt", publisher.QUEUE_CAPACITY)
        self._lines: list[str] = []
        self.influxdb_limit: int | None = None

    def add_readings(self, readings: list[Reading]) -> None:
        self.readings.add(readings)
        if self._site.influxdb:
            self._lines += lines.reading_lines(self._site.name, readings)

    def add(self, outputs: Iterable[Output]) -> None:
        for output in outputs:
            if isinstance(output, WaterUse):
                water.add(self._db, [output])
                continue
            if isinstance(output, Alert):
                output = self._add_alert(output)
            elif isinstance(output, Measurement):
                tables.put_measurement(self._db, output)
            else:
                tables.put_result(self._db, output)
            if isinstance(output, ZoneUniformity) and self._announce:
                self._to_mqtt.put(Topics(self._site.name).zone(output.zone), publisher.payload(self._site, output))
            if (
                self._site.influxdb
                and not isinstance(output, Event)
                and (line := lines.result_line(self._site, output))
            ):
                self._lines.append(line)

    def _add_alert(self, alert: Alert) -> Alert:
        before = tables.get_alert(self._db, alert.id)
        if before:  # the engine knows nothing of what users have done with it
            alert = msgspec.structs.replace(
                alert,
                acknowledged_at=alert.acknowledged_at or before.acknowledged_at,
                snoozed_until=alert.snoozed_until or before.snoozed_until,
            )
        tables.put_alert(self._db, alert)
        if self._announce:
            topic = publisher.alert_topic(self._site, alert)
            self._to_mqtt.put(topic, publisher.payload(self._site, alert))
            if alert.cleared_at:
                self._to_mqtt.put(topic, b"")  # how MQTT deletes a retained message
            self._to_mqtt.trim()
            notices.queue_notices(self._db, self._site, before, alert)
        return alert

    def flush(self) -> None:
        """Call before the commit."""
        for start in range(0, len(self._lines), _LINES_AN_ITEM):
            part = self._lines[start : start + _LINES_AN_ITEM]
            self.to_influxdb.put("", "\n".join(part).encode(), len(part))
        if self._lines:
            self._lines = []
            self.to_influxdb.trim(self.influxdb_limit)
