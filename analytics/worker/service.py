"""One site's worker, as a running service. Whatever fails in it is reported and tried again."""

import sqlite3
import time
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING

import msgspec

from analytics.outlets import influx_queue, refusals
from analytics.outlets.notices import Notifier
from analytics.outlets.publisher import Publisher, as_silent
from analytics.store.health import Counts, Problem, WorkerHealth
from analytics.store.schema import history_path
from analytics.store.slate import Slate
from analytics.worker import chores, recovery
from analytics.worker.failing import Failing, Suspects
from analytics.worker.inbox import Inbox
from analytics.worker.lookout import Lookout, clock_ahead_s
from analytics.worker.offline import worker_lock
from analytics.worker.processor import Processor
from analytics.worker.timeline import TOLERANCE_S
from dripcore import database, messages, salvage
from dripcore.errors import StorageError
from dripcore.health import QueueHealth
from dripcore.link import Link
from dripcore.messages import Mark, Receipt
from dripcore.service import Service
from dripcore.site import Site
from dripcore.site.services import Mqtt
from dripcore.topics import Topics

if TYPE_CHECKING:
    from analytics.outlets.influx import InfluxWriter

_RECEIPT_EVERY_S, _HEALTH_EVERY_S = 2.0, 10.0
_GATHER_S = 0.2  # the least time between batches, so that many buses share one


class Worker(Service):
    def __init__(self, site: Site, broker: Mqtt) -> None:
        super().__init__(f"worker of {site.name}")
        self._site, self._broker, self._topics = site, broker, Topics(site.name)
        self._inbox, self._lookout = Inbox(self._topics, self.wake), Lookout(site)
        self._failing, self._suspects = Failing(site), Suspects()
        self._receipt_due = self._health_due = self._tidy_due = self._batch_at = self._looked_at = 0.0
        self._silent: set[str] = set()
        self._counts = Counts()
        self._processor: Processor | None = None
        with ExitStack() as held:
            held.enter_context(worker_lock(site))
            self._db = recovery.open_history(site)
            held.callback(lambda: self._db.close())
            with suppress(sqlite3.Error):  # the first step meets it again, and reports it
                self._processor = Processor(site, self._db)
            self._notifiers = [Notifier(site, name, self._is_catching_up) for name in site.notices]
            self._influx: InfluxWriter | None = None
            if site.influxdb:
                from analytics.outlets import influx

                self._influx = influx.InfluxWriter(site, site.influxdb)
            self.parts = [*self._notifiers, *([self._influx] if self._influx else [])]
            topics = [self._topics.all_readings, self._topics.status("gateway"), self._topics.all_alerts]
            self._link = Link(broker, site.name, "worker", topics, self._inbox.hear, self.wake)
            held.callback(self._link.close)
            self._held = held.pop_all()
        self._publisher = Publisher(site, self._db, self._link)
        self._is_newly_linked = False
        Slate(site, "failure").wipe()

    def _is_catching_up(self) -> bool:
        processor = self._processor
        return (
            processor is not None and processor.arrivals.is_behind and time.monotonic() - self._lookout.heard_at < 120
        )

    def step(self) -> float:
        self._is_newly_linked |= self._link.tend()
        try:
            return self._work(self._processor or self._start_again())
        except Exception as error:
            # The engine has run ahead of the disk. No receipt goes out, so the gateway keeps those readings.
            self._processor = None
            if isinstance(error, sqlite3.Error) and database.is_corruption(error):
                salvage.mark_damaged(history_path(self._site))
            pause = self._failing.note(error, self._db)
            self._show(self._health([self._failing.problem]))
            self.stopping.wait(pause)
            return 0.0

    def _start_again(self) -> Processor:
        if salvage.is_marked(history_path(self._site)):
            self._db.close()
            self._db = recovery.open_history(self._site)
            self._publisher, self._is_newly_linked = Publisher(self._site, self._db, self._link), True
        self._processor = Processor(self._site, self._db, pulse=self.still_here)
        self._receipt_due = self._health_due = 0.0
        return self._processor

    def _work(self, processor: Processor) -> float:
        processor.pulse = self.still_here
        if self._is_newly_linked:
            self._publisher.reconnected()
            processor.changed.update(processor.statuses)
            self._receipt_due = self._health_due = 0.0
            self._is_newly_linked = False
        if self._suspects.waiting or self._inbox.readings:
            self._take_batch(processor)
        elif processor.has_held_too_long():
            with processor.commit():
                self._receipt_due = 0.0
        processor.run_commands()
        processor.show()
        now = time.monotonic()
        if now >= self._receipt_due and self._link.room:
            self._receipt_due = now + _RECEIPT_EVERY_S
            self._send_receipt(processor)
        if now >= self._health_due:
            self._health_due = now + min(_HEALTH_EVERY_S, max(1.0, self._site.analysis.offline_after))
            self._look_around(processor)
        if now >= self._tidy_due:
            self._tidy_due = time.monotonic() + chores.tidy(processor, self._in_influxdb())
        waiting = self._publish(processor)
        is_busy = self._inbox.readings or self._suspects.waiting
        return 0.0 if is_busy else 0.05 if waiting else min(0.25, max(0.0, self._tidy_due - now))

    def _take_batch(self, processor: Processor) -> None:
        arrivals, heard = processor.arrivals, processor.arrivals.heard
        if self._suspects.waiting:
            self._suspects.try_next(processor)
        else:
            if not self._inbox.has_full_batch and not arrivals.is_behind:
                self.stopping.wait(self._batch_at + _GATHER_S - time.monotonic())
            self._batch_at = time.monotonic()
            with self._suspects.watching(batch := self._inbox.take_batch()):
                processor.take_messages(batch, time.time(), may_hold=True)
        self._failing.end()
        self._receipt_due = 0.0
        if arrivals.heard > heard:
            self._lookout.heard_at, self._lookout.has_heard = time.monotonic(), True

    def _send_receipt(self, processor: Processor) -> None:
        marks = {}
        for stream, taken in processor.ledger.streams.items():
            if done := processor.committed.get(stream):
                marks[stream] = Mark(done.seq, done.time, taken.missing, holding=taken.seq > done.seq)
                taken.missing = False
        self._link.publish(self._topics.receipts, msgspec.json.encode(Receipt(messages.VERSION, marks)))

    def _publish(self, processor: Processor) -> bool:
        while self._inbox.retained:
            self._publisher.saw_retained(*self._inbox.retained.popleft())
        if not self._is_catching_up():  # a subscriber wants the present state, not each of a backlog's
            for name in processor.changed:
                if processor.fed_at.get(name, 0.0) > self._looked_at:
                    self._silent.discard(name)
                status = processor.statuses[name]
                self._publisher.states[name] = as_silent(status) if name in self._silent else status
            processor.changed.clear()
        return self._publisher.send()

    def _look_around(self, processor: Processor) -> None:
        if salvage.is_marked(history_path(self._site)):
            raise StorageError(f"{history_path(self._site)} is damaged, and is being salvaged")
        self._counts, influx, recorder = processor.ledger.counts, self._influx, processor.recorder
        if influx and not refusals.rejected_file(self._site).exists():
            influx.rejected = 0
        health = self._health([])
        health.influxdb = self._influxdb_health(processor)
        ahead = clock_ahead_s(processor)
        health.clock_ahead_s = ahead if ahead and abs(ahead) > TOLERANCE_S else None
        # On a nearly full disk the queue stops growing; the results themselves are still in the history.
        frozen = recorder.influxdb_limit or max(recorder.to_influxdb.waiting(), 100_000)
        recorder.influxdb_limit = frozen if health.free_mb < self._site.storage.min_free_mb else None
        with processor.commit(may_hold=lambda: True):
            health.problems = self._lookout.look(processor, health, self._failing.is_on)
            if influx and influx.unerased:
                recorder.tell("unerased", {"problem": influx.unerased})
                influx.unerased = None
        if self._failing.is_on:
            health.problems.insert(0, self._failing.problem)
        self._looked_at, silent = time.monotonic(), self._lookout.silent_subjects(processor, health.time)
        processor.changed |= silent ^ self._silent
        self._silent = silent
        self._show(health)

    def _in_influxdb(self) -> int | None:
        return self._influx.written_through if self._influx else None

    def _influxdb_health(self, processor: Processor) -> QueueHealth | None:
        queue = processor.recorder.to_influxdb
        return influx_queue.health(self._db, queue, self._in_influxdb()) if self._influx else None

    def _health(self, problems: list[Problem], running: bool = True) -> WorkerHealth:
        influx, gateway = self._influx, self._inbox.gateway
        return WorkerHealth(
            time=time.time(),
            running=running,
            broker_url=self._broker.url,
            broker_problem=self._link.trouble.problem,
            counts=self._counts,
            free_mb=database.free_megabytes(self._site.data_dir),
            catching_up=self._is_catching_up(),
            influxdb_problem=influx.trouble.problem if influx else None,
            influxdb_rejected=influx.rejected if influx else 0,
            notice_problems={
                each.destination: each.trouble.problem for each in self._notifiers if each.trouble.problem
            },
            gateway_online=gateway.state == "online" if gateway and self._link.connected else None,
            gateway=gateway.health if gateway else None,
            problems=problems,
        )

    def _show(self, health: WorkerHealth) -> None:
        Slate(self._site, "health").write(msgspec.json.encode(health))
        if health.running:
            self._link.announce(msgspec.structs.replace(health, gateway=None))

    def close(self) -> None:
        with self._held, suppress(sqlite3.Error, OSError):
            health = self._health([], running=False)
            if processor := self._processor:
                with processor.commit(checkpoint=True):
                    health.counts = processor.ledger.counts
                    health.influxdb = self._influxdb_health(processor)
                if self._link.room:
                    self._send_receipt(processor)
            self._show(health)
