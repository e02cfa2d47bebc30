"""One site's worker, as a running service."""

import logging
import sqlite3
import time
from collections import deque
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING

import msgspec

from analytics.outlets.notices import Notifier
from analytics.outlets.publisher import Publisher
from analytics.results import Evidence
from analytics.store.health import WorkerHealth
from analytics.store.schema import MIGRATIONS, history_path
from analytics.store.slate import Slate
from analytics.worker.offline import worker_lock
from analytics.worker.processor import Processor
from analytics.worker.site_alerts import site_alert_changes
from dripcore import database, messages
from dripcore.errors import StorageError
from dripcore.link import Link
from dripcore.messages import GatewayStatus, MessageError, Receipt
from dripcore.service import Service, Trouble
from dripcore.site import Site
from dripcore.site.services import Mqtt
from dripcore.topics import Topics

if TYPE_CHECKING:
    from analytics.outlets.influx import InfluxWriter

log = logging.getLogger(__name__)

_INBOX_BYTES, _BATCH_BYTES = 32_000_000, 2_000_000
_RECEIPT_EVERY_S, _HEALTH_EVERY_S, _EXPIRE_EVERY_S = 2.0, 10.0, 300.0
_GATHER_S = 0.2  # the least time between commits, so that many buses share one


class Worker(Service):
    def __init__(self, site: Site, broker: Mqtt) -> None:
        super().__init__(f"worker of {site.name}")
        self._site, self._broker, self._topics = site, broker, Topics(site.name)
        self._inbox: deque[tuple[str, bytes]] = deque()
        self._bytes_in = self._bytes_out = 0
        self._retained: deque[tuple[str, bytes]] = deque(maxlen=100_000)
        self._gateway: GatewayStatus | None = None
        self._heard_at = time.monotonic()
        self._has_heard = False
        self._receipt_due = self._health_due = self._expire_due = self._committed_at = 0.0
        self._storage = Trouble(log, "The history can be written again")
        self._space = Trouble(log, "Storage has room again")
        with ExitStack() as held:
            held.enter_context(worker_lock(site))
            self._open_history()
            held.callback(self._db.close)
            self._notifiers = [Notifier(site, name, self._is_catching_up) for name in site.notices]
            self._influx: InfluxWriter | None = None
            if site.influxdb:
                from analytics.outlets import influx

                self._influx = influx.InfluxWriter(site, site.influxdb)
            self.parts = [*self._notifiers, *([self._influx] if self._influx else [])]
            topics = [self._topics.all_readings, self._topics.status("gateway"), self._topics.all_alerts]
            self._link = Link(broker, site.name, "worker", topics, self._hear, self.wake)
            held.callback(self._link.close)
            self._held = held.pop_all()
        self._publisher = Publisher(site, self._db, self._link)

    def _open_history(self) -> None:
        path = history_path(self._site)
        self._db = database.connect_or_replace(path, MIGRATIONS)
        try:
            self._processor: Processor | None = Processor(self._site, self._db)
        except sqlite3.Error as error:
            self._processor = None
            if database.is_corruption(error):
                self._db.close()
                database.set_aside(path)
                self._open_history()

    def _hear(self, topic: str, payload: bytes, retained: bool) -> None:
        """Called by the link's thread. What does not fit in the inbox is sent again by its gateway."""
        if topic.startswith(self._topics.all_readings[:-1]):
            payload = payload[: messages.MAX_BYTES + 1]
            if self._bytes_in - self._bytes_out < _INBOX_BYTES:
                self._bytes_in += len(payload) + 200
                self._inbox.append((topic, payload))
                self.wake.set()
        elif topic == self._topics.status("gateway"):
            with suppress(MessageError):
                self._gateway = messages.decode(payload, GatewayStatus)
        elif retained:
            self._retained.append((topic, payload[:10_000]))

    def _is_catching_up(self) -> bool:
        processor = self._processor
        return processor is not None and processor.is_behind and time.monotonic() - self._heard_at < 120

    def step(self) -> float:
        try:
            self._processor = self._processor or Processor(self._site, self._db)
            return self._work(self._processor)
        except sqlite3.Error as error:
            # The engine has run ahead of the disk. No receipt goes out, so the gateway keeps those readings.
            self._processor = None
            if database.is_corruption(error):
                database.set_aside(history_path(self._site))
                raise StorageError("the history was corrupt and is set aside; start the worker again") from None
            self._storage.set(f"Cannot write {history_path(self._site)}: {error}. The gateway keeps its readings.")
            self.stopping.wait(2)
            return 0.0

    def _work(self, processor: Processor) -> float:
        if self._link.tend():
            self._publisher.reconnected()
            processor.changed.update(processor.statuses)
            self._receipt_due = self._health_due = 0.0
        if self._inbox:
            if self._bytes_in - self._bytes_out < _BATCH_BYTES and not processor.is_behind:
                self.stopping.wait(self._committed_at + _GATHER_S - time.monotonic())
            self._take_batch(processor)
        processor.run_commands()
        now = time.monotonic()
        if now >= self._receipt_due and self._link.room:
            self._receipt_due = now + _RECEIPT_EVERY_S
            self._link.publish(
                self._topics.receipts,
                msgspec.json.encode(Receipt(messages.VERSION, processor.ledger.streams)),
            )
            for mark in processor.ledger.streams.values():
                mark.missing = False
        if now >= self._health_due:
            self._health_due = now + _HEALTH_EVERY_S
            self._report_health(processor)
        if now >= self._expire_due:
            self._expire(processor)
        while self._retained:
            self._publisher.saw_retained(*self._retained.popleft())
        if not self._is_catching_up():  # a subscriber wants the present state, not each of a backlog's
            self._publisher.states.update((name, processor.statuses[name]) for name in processor.changed)
            processor.changed.clear()
        waiting = self._publisher.send()
        return 0.0 if self._inbox else 0.05 if waiting else 0.25

    def _take_batch(self, processor: Processor) -> None:
        batch, start, counted = [], self._bytes_out, processor.ledger.counts.readings
        while self._inbox and self._bytes_out - start < _BATCH_BYTES:
            batch.append(self._inbox.popleft())
            self._bytes_out += len(batch[-1][1]) + 200
        self._committed_at = time.monotonic()
        processor.take_messages(batch, time.time())
        self._storage.set(None)
        self._receipt_due = 0.0
        if processor.ledger.counts.readings > counted:
            self._heard_at, self._has_heard = time.monotonic(), True

    def _health(self, processor: Processor, running: bool = True) -> WorkerHealth:
        influx, gateway = self._influx, self._gateway
        return WorkerHealth(
            time=time.time(),
            running=running,
            broker_url=self._broker.url,
            broker_problem=self._link.trouble.problem,
            counts=processor.ledger.counts,
            free_mb=database.free_megabytes(self._site.data_dir),
            catching_up=self._is_catching_up(),
            influxdb=processor.recorder.to_influxdb.health("InfluxDB") if influx else None,
            influxdb_problem=influx.trouble.problem if influx else None,
            influxdb_rejected=influx.rejected if influx else 0,
            notice_problems={
                each.destination: each.trouble.problem for each in self._notifiers if each.trouble.problem
            },
            gateway_online=gateway.state == "online" if gateway and self._link.connected else None,
            gateway=gateway.health if gateway else None,
        )

    def _report_health(self, processor: Processor) -> None:
        health, least = self._health(processor), self._site.storage.min_free_mb
        recorder, silent_s = processor.recorder, time.monotonic() - self._heard_at
        # On a nearly full disk the queue stops growing; the readings themselves are still in the history.
        frozen = recorder.influxdb_limit or max(recorder.to_influxdb.waiting(), 100_000)
        recorder.influxdb_limit = frozen if health.free_mb < least else None
        queues = (health.influxdb, health.gateway.queue if health.gateway else None)
        problem = next((queue.problem for queue in queues if queue and queue.problem), None)
        problem = f"the worker's disk has under {2 * least} MB free" if health.free_mb < 2 * least else problem
        self._space.set(problem and f"Storage is running out: {problem}")
        found: dict[str, Evidence | None] = {"storage": {"problem": problem} if problem else None}
        slowest = max((bus.interval for bus in self._site.buses.values()), default=0.0)
        if self._site.devices and silent_s > max(self._site.analysis.gateway_silent_after, 3 * slowest):
            found["gateway"] = {"minutes": round(silent_s / 60)}
        elif self._has_heard:
            found["gateway"] = None
        with processor.commit():
            processor.record(site_alert_changes(self._db, self._site, round(health.time, 3), found))
        Slate(self._site, "health").write(msgspec.json.encode(health))
        self._link.announce(msgspec.structs.replace(health, gateway=None))

    def _expire(self, processor: Processor) -> None:
        storage = self._site.storage
        low = database.free_megabytes(self._site.data_dir) < storage.min_free_mb
        with database.transaction(self._db):
            more = processor.recorder.readings.expire(storage, time.time(), self._site.laterals, low)
        self._expire_due = time.monotonic() + (0.5 if more else _EXPIRE_EVERY_S)

    def close(self) -> None:
        with self._held, suppress(sqlite3.Error):
            if self._processor and not self.failure():
                with self._processor.commit(checkpoint=True):
                    Slate(self._site, "health").write(msgspec.json.encode(self._health(self._processor, running=False)))
