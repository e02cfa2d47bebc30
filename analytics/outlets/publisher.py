"""Results on MQTT: every change of an alert from a disk queue, and the latest states as they are."""

import sqlite3
import time
from collections import deque
from urllib.parse import unquote

import msgspec

from analytics.outlets import home_assistant
from analytics.results import Alert, ZoneUniformity, to_json
from analytics.store import Level, tables
from analytics.store.subjects import AnyStatus, level_of, watched
from dripcore import database
from dripcore.link import Link
from dripcore.messages import VERSION
from dripcore.queue import DiskQueue
from dripcore.site import Site
from dripcore.topics import Topics

QUEUE_CAPACITY = 1_000_000
_RETAINED_ARRIVE_S = 2.0
_KEPT_FREE = 20  # of the link's window, for receipts
_LEVELS: dict[str, Level] = {"laterals": "lateral", "zone-states": "zone", "stations": "station"}
_LIVE_VALUES = (
    *("head_m", "tail_m", "meter_l", "flow_lph", "valve_open", "irrigation_volume_l"),
    *("before_filter_m", "after_filter_m", "filter_loss_m"),
)


def payload(site: Site, result: Alert | AnyStatus | ZoneUniformity) -> bytes:
    return msgspec.json.encode({"v": VERSION, "site": site.name, **to_json(result, site.tzinfo)})


def alert_topic(site: Site, alert: Alert) -> str:
    return Topics(site.name).alert(alert.subject or "site", alert.id)


def last_uniformity(site: Site, db: sqlite3.Connection, zone: str) -> tuple[str, bytes]:
    query = "SELECT body FROM results WHERE kind = 'zone' AND subject = ? ORDER BY time DESC LIMIT 1"
    row = db.execute(query, (zone,)).fetchone()
    return Topics(site.name).zone(zone), payload(site, msgspec.json.decode(row[0], type=ZoneUniformity)) if row else b""


def as_silent(status: AnyStatus) -> AnyStatus:
    """Subscribers are told that nothing is known, and are not left with the last values as if they held."""
    unknown: dict[str, object] = {key: None for key in _LIVE_VALUES if hasattr(status, key)}
    unknown |= {"running_zones": []} if hasattr(status, "running_zones") else {}
    return msgspec.structs.replace(
        status, **unknown, phase="unknown", judgement="silent", reason="silent", explanation=None
    )


def state_topics(site: Site) -> set[str]:
    states = {home_assistant.state_topic(site, name, level) for name, level in watched(site).items()}
    return states | {Topics(site.name).zone(name) for name in (*site.laterals_by_zone(), *site.zones)}


class Publisher:
    def __init__(self, site: Site, db: sqlite3.Connection, link: Link) -> None:
        self._site, self._db, self._link, self._topics = site, db, link, Topics(site.name)
        self._queue = DiskQueue(db, "to_mqtt", QUEUE_CAPACITY)
        self._sent = 0
        self._unconfirmed: deque[tuple[int, int]] = deque()  # message id, queue number
        self.states: dict[str, AnyStatus] = {}
        self._retained: dict[str, bytes] = {}
        self._compare_at: float | None = None
        self._extras: deque[tuple[str, bytes]] = deque()

    def reconnected(self) -> None:
        site = self._site
        self._compare_at = time.monotonic() + _RETAINED_ARRIVE_S
        self._link.look_at(self._topics.all_subjects)
        self._extras = deque(home_assistant.discovery_messages(site) if site.mqtt and site.mqtt.home_assistant else ())
        uniformities = (last_uniformity(site, self._db, zone) for zone in site.laterals_by_zone())
        self._extras.extend((topic, content) for topic, content in uniformities if content)

    def saw_retained(self, topic: str, content: bytes) -> None:
        if self._compare_at is not None:  # more may follow
            self._retained[topic] = content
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
            self._put_broker_right()
        while link.room > _KEPT_FREE and (self.states or self._extras):
            if self._extras:
                link.publish(*self._extras.popleft(), retain=True)
            else:
                status = self.states.pop(next(iter(self.states)))
                topic = home_assistant.state_topic(self._site, status.subject, level_of(status))
                link.publish(topic, payload(self._site, status), retain=True)
        return link.connected and bool(self._unconfirmed or self.states or self._extras)

    def _put_broker_right(self) -> None:
        self._link.look_away(self._topics.all_subjects)
        with database.transaction(self._db):
            self._restore_alerts()
            self._withdraw_states()
        self._compare_at, self._retained = None, {}

    def _restore_alerts(self) -> None:
        """Give the broker the open alerts that it has forgotten, and no others: subscribers would see repeats."""
        wanted = {alert_topic(self._site, alert): payload(self._site, alert) for alert in tables.open_alerts(self._db)}
        held = {topic: each for topic, each in self._retained.items() if topic.startswith(self._topics.all_alerts[:-1])}
        for topic in sorted(wanted.keys() | held.keys()):
            if wanted.get(topic, b"") != held.get(topic, b""):
                self._queue.put(topic, wanted.get(topic, b""))

    def _withdraw_states(self) -> None:
        """Of subjects that are gone. The history remembers them too, for a login that may not read them back."""
        wanted = state_topics(self._site)
        remembered = set(tables.get_or_none(self._db, "published", list[str]) or ())
        seen = {topic for topic in self._retained if not topic.startswith(self._topics.all_alerts[:-1])}
        for topic in sorted((remembered | seen) - wanted):
            self._queue.put(topic, b"")
            kind, name = topic.split("/")[-2:]
            if kind in _LEVELS and self._site.mqtt and self._site.mqtt.home_assistant:
                is_reused = unquote(name) in self._site.subjects()
                for config, _ in (
                    () if is_reused else home_assistant.messages_of(self._site, unquote(name), _LEVELS[kind])
                ):
                    self._queue.put(config, b"")
        if remembered != wanted:
            tables.put_json(self._db, "published", sorted(wanted))
