"""The gateway's disk queue, through a full disk and a corrupt file."""

import logging
import secrets
import sqlite3
import time
from collections import deque
from contextlib import suppress

import msgspec

from daq.clock import shifted
from dripcore import database, salvage, scaling
from dripcore.errors import StorageError
from dripcore.health import QueueHealth
from dripcore.messages import Cycle
from dripcore.queue import DiskQueue, queue_schema
from dripcore.service import Trouble
from dripcore.site import Site

log = logging.getLogger(__name__)

MIGRATIONS = [queue_schema("cycles") + "CREATE TABLE stream (id TEXT NOT NULL)"]
_MOST_IN_MEMORY = 30_000  # readings, while the disk takes none
_LEAST_ON_DISK = 100_000
_DISK_CHECK_S = 10.0
_PAGE_BYTES = 512
_NO_BUS = "gateway"


def _mend(db: sqlite3.Connection, damaged: set[str]) -> None:
    """What is left goes out as a new stream, and word of the loss goes with it, so that no outage can hide it."""
    queue = DiskQueue(db, "cycles", 1)
    lost = queue.mend()
    db.execute("DELETE FROM stream")
    db.execute("INSERT INTO stream VALUES (?)", (secrets.token_hex(8),))
    if "cycles" in damaged:
        stamp = queue.time_of(queue.span()[1]) or time.time()
        queue.put(_NO_BUS, msgspec.json.encode(Cycle(_NO_BUS, stamp, [], lost=lost)), 0, stamp)


def _make_ready(db: sqlite3.Connection) -> bool:
    """It reads only what every start does; damage further in is salvaged when it is reached."""
    if not db.execute("SELECT id FROM stream").fetchone():
        db.execute("INSERT INTO stream VALUES (?)", (secrets.token_hex(8),))
    is_short = DiskQueue(db, "cycles", 1).health("").waiting < _LEAST_ON_DISK
    if is_short and db.execute("PRAGMA page_size").fetchone()[0] > _PAGE_BYTES:  # an earlier release's file
        with suppress(sqlite3.OperationalError):  # in use, or no room: it works as it is
            db.executescript(f"PRAGMA journal_mode = DELETE; PRAGMA page_size = {_PAGE_BYTES}; VACUUM")
    return bool(db.execute("PRAGMA journal_mode = WAL").fetchone())


class Spool:
    """`pending` is filled by the pollers; everything else belongs to the gateway's own thread."""

    def __init__(self, site: Site) -> None:
        self._site, self._path = site, site.data_file("queue.db")
        self.pending: deque[Cycle] = deque()
        self.received = 0  # the worker has everything up to here
        self._uncounted = 0
        self._run = secrets.token_hex(4)
        self._scalings = {bus: scaling.digest(scaling.scalings_on(site, bus)) for bus in site.buses}
        self._disk_limit: int | None = None
        self._disk_checked = -_DISK_CHECK_S
        self._writing = Trouble(log, "The queue can be written again")
        self._space = Trouble(log, "The queue has room again")
        self._dropping = Trouble(log, "The queue no longer drops readings")
        self._disk_problem: str | None = None
        self._open()

    def _open(self) -> None:
        self._db = salvage.open_salvaging(self._path, MIGRATIONS, _mend, _make_ready, _PAGE_BYTES)
        self._awaits_salvage = False
        self.queue = DiskQueue(self._db, "cycles", self._site.storage.queue_readings)
        self.stream: str = self._db.execute("SELECT id FROM stream").fetchone()[0]
        self.received = self.queue.span()[0] - 1

    def new_stream(self) -> str:
        stream = secrets.token_hex(8)
        with database.transaction(self._db):
            self._db.execute("DELETE FROM stream")
            self._db.execute("INSERT INTO stream VALUES (?)", (stream,))
        self.stream = stream
        return stream

    def recover(self, error: sqlite3.Error) -> None:
        problem = f"Cannot write {self._path}: {error}"
        if database.is_corruption(error) or self._awaits_salvage:
            self._db.close()
            salvage.mark_damaged(self._path)
            try:
                self._open()
                return
            except StorageError as failure:  # as on a full disk; the closed file brings us back here
                self._awaits_salvage, problem = True, str(failure)
        self._writing.set(f"{problem}. Readings wait in memory, the oldest being dropped.")
        held = sum(len(cycle.readings) for cycle in list(self.pending))
        while held > _MOST_IN_MEMORY:
            lost = len(self.pending.popleft().readings)
            held, self._uncounted = held - lost, self._uncounted + lost

    def commit(self, force: bool = False) -> None:
        """One sync for all that has gathered. Deleting what was received rides along, and so costs none."""
        cycles = list(self.pending)
        if not cycles and not force:
            return
        self._check_disk()
        with database.transaction(self._db):
            if self.received >= self.queue.span()[0]:
                self.queue.remove_through(self.received)
            for cycle in cycles:
                marked = msgspec.structs.replace(cycle, run=self._run, scaling=self._scalings.get(cycle.bus, ""))
                self.queue.put(cycle.bus, msgspec.json.encode(marked), len(cycle.readings), cycle.time)
            dropped = self.queue.trim(self._disk_limit)
            if self._uncounted:
                self.queue.count_dropped(self._uncounted)
        for _ in cycles:
            self.pending.popleft()
        self._uncounted = 0
        self._writing.set(None)
        if dropped:
            self._dropping.set("The queue is full: its oldest readings are being dropped, and counted")

    def _check_disk(self) -> None:
        if time.monotonic() - self._disk_checked < _DISK_CHECK_S:
            return
        self._disk_checked = time.monotonic()
        free, least = database.free_megabytes(self._path.parent), self._site.storage.min_free_mb
        self._disk_problem = f"the gateway's disk has under {2 * least} MB free" if free < 2 * least else None
        # On a nearly full disk the queue stops growing, and reuses the pages of its oldest readings.
        self._disk_limit = (self._disk_limit or max(self.queue.waiting(), _LEAST_ON_DISK)) if free < least else None

    def shift_times(self, after: int, step: float) -> None:
        """Correct the stamps of everything past number `after`."""
        with database.transaction(self._db):
            while items := self.queue.peek(after, 100):
                for item in items:
                    if item.payload:
                        cycle = shifted(msgspec.json.decode(item.payload, type=Cycle), step)
                        self.queue.rewrite(item.seq, msgspec.json.encode(cycle), cycle.time)
                after = items[-1].seq

    def health(self) -> QueueHealth:
        health = self.queue.health("gateway's")
        health.dropped += self._uncounted
        health.problem = health.problem or self._disk_problem
        self._space.set(health.problem and f"Storage is running out: {health.problem}")
        if not health.problem:
            self._dropping.set(None)
        health.problem = "the gateway cannot write its queue" if self._writing.problem else health.problem
        return health

    def close(self) -> None:
        self._db.close()
