"""Results on MQTT: every change of an alert from a disk queue, and the latest states as they are."""

import sqlite3
import time
from collections import deque

import msgspec

from analytics.outlets.home_assistant import discovery_messages
from analytics.results import Alert, LateralStatus, ZoneUniformity, to_json
from analytics.store import tables
from dripcore import database
from dripcore.link import Link
from dripcore.messages import VERSION
from dripcore.queue import DiskQueue
from dripcore.site import Site
from dripcore.topics import Topics

QUEUE_CAPACITY = 1_000_000
_RETAINED_ARRIVE_S = 2.0
_KEPT_FREE = 20  # of the link's window, for receipts


def payload(site: Site, result: Alert | LateralStatus | ZoneUniformity) -> bytes:
    return msgspec.json.encode({"v": VERSION, "site": site.name, **to_json(result, site.tzinfo)})


def alert_topic(site: Site, alert: Alert) -> str:
    return Topics(site.name).alert(alert.lateral or alert.zone or "site", alert.id)


class Publisher:
    def __init__(self, site: Site, db: sqlite3.Connection, link: Link) -> None:
        self._site, self._db, self._link, self._topics = site, db, link, Topics(site.name)
        self._queue = DiskQueue(db, "to_mqtt", QUEUE_CAPACITY)
        self._sent = 0
        self._unconfirmed: deque[tuple[int, int]] = deque()  # message id, queue number
        self.states: dict[str, LateralStatus] = {}
        self._retained: dict[str, bytes] = {}
        self._compare_at: float | None = None
        self._extras: deque[tuple[str, bytes]] = deque()

    def reconnected(self) -> None:
        self._compare_at = time.monotonic() + _RETAINED_ARRIVE_S
        self._extras = deque(
            discovery_messages(self._site) if self._site.mqtt and self._site.mqtt.home_assistant else ()
        )
        query = "SELECT subject, body, max(time) FROM results WHERE kind = 'zone' GROUP BY subject"
        for zone, body, _ in self._db.execute(query).fetchall():
            self._extras.append(
                (self._topics.zone(zone), payload(self._site, msgspec.json.decode(body, type=ZoneUniformity)))
            )

    def saw_retained(self, topic: str, content: bytes) -> None:
        self._retained[topic] = content
        if self._compare_at is not None:  # more may follow
            self._compare_at = time.monotonic() + _RETAINED_ARRIVE_S

    def send(self) -> bool:
        """True while some messages still wait for the broker."""
        link = self._link
        confirmed = 0
        while self._unconfirmed and self._unconfirmed[0][0] not in link.in_flight:
            confirmed = self._unconfirmed.popleft()[1]
        if confirmed:
            with database.transaction(self._db):
                self._queue.remove_through(confirmed)
        items = self._queue.peek(self._sent, link.room - _KEPT_FREE) if link.room > _KEPT_FREE else []
        for seq, topic, content in items:
            self._sent = seq
            if self._compare_at is not None:
                self._retained[topic] = content
            self._unconfirmed.append((link.publish(topic, content, retain=True), seq))
        if not link.connected:
            self._retained.clear()  # the broker may come back without them
        elif self._compare_at is not None and time.monotonic() >= self._compare_at and not self._queue.waiting():
            self._restore_alerts()
        while link.room > _KEPT_FREE and (self.states or self._extras):
            if self._extras:
                link.publish(*self._extras.popleft(), retain=True)
            else:
                name = next(iter(self.states))
                link.publish(self._topics.lateral(name), payload(self._site, self.states.pop(name)), retain=True)
        return link.connected and bool(self._unconfirmed or self.states or self._extras)

    def _restore_alerts(self) -> None:
        """Give the broker the open alerts that it has forgotten, and no others: subscribers would see repeats."""
        wanted = {alert_topic(self._site, alert): payload(self._site, alert) for alert in tables.open_alerts(self._db)}
        with database.transaction(self._db):
            for topic in sorted(wanted.keys() | self._retained.keys()):
                if topic.startswith(self._topics.all_alerts[:-1]) and wanted.get(topic, b"") != self._retained.get(
                    topic, b""
                ):
                    self._queue.put(topic, wanted.get(topic, b""))
        self._compare_at, self._retained = None, {}
