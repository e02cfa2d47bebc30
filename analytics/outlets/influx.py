"""Writing to InfluxDB what waits for it. Writing a point twice stores it once."""

import logging
import sqlite3
import time
from contextlib import suppress

import msgspec

from analytics.outlets import influx_queue, lines, refusals
from analytics.outlets.influx_client import InfluxClient, WriteError
from analytics.outlets.influx_queue import BATCH_LINES, Erase, Resend
from analytics.store import tables
from analytics.store.readings import END, ReadingLog
from analytics.store.schema import MIGRATIONS, history_path
from dripcore import database
from dripcore.errors import StorageError
from dripcore.queue import DiskQueue
from dripcore.service import Service, Trouble
from dripcore.site import Site
from dripcore.site.services import InfluxDb

__all__ = ["InfluxClient", "InfluxWriter", "WriteError"]

log = logging.getLogger(__name__)

_GATHER_S = 1.0
_LONGEST_WAIT_S = 30.0
_SAVE_PLACE_EVERY_S = 120.0  # after a kill, this much is written a second time
_REFUSALS = (400, 422)
_CANNOT_ERASE = (400, 403, 404, 405, 422, 501)


class InfluxWriter(Service):
    """Results and requests go first, then new readings, and only then old ones that are to be written again."""

    def __init__(self, site: Site, settings: InfluxDb) -> None:
        super().__init__("InfluxDB writer")
        self._site, self._client = site, InfluxClient(settings)
        # Losing a deletion to a power cut only repeats a write, so these commits need no sync.
        self._history = database.Following(history_path(site), MIGRATIONS, durable=False)
        self._lines = lines.ReadingLines(site.name)
        self._db: sqlite3.Connection | None = None
        self.trouble = Trouble(log, f"InfluxDB at {settings.url} takes writes again")
        self.rejected = refusals.count_kept(site)
        self.unerased: str | None = None  # why outdated points had to be left there
        self.written_through: int | None = None
        self._saved_at = time.monotonic()
        self._wait = 0.0
        self._batch_lines = BATCH_LINES

    def step(self) -> float:
        try:
            db = self._history()
            if db is not self._db:
                self._db, self._log, self.written_through = db, ReadingLog(db), influx_queue.place(db) or 0
            newest = self._log.last()  # read first, so that a request made before any of these rows is seen below
            is_busy = self._write_queued(db) or self._write_new(db, newest) or self._write_again(db)
        except WriteError as error:
            if not self.stopping.is_set():
                self.trouble.set(f"{error}. Points wait on disk.")
            self._wait = min(_LONGEST_WAIT_S, 2 * self._wait or 0.5)
            return max(self._wait, error.retry_after)
        except (sqlite3.Error, StorageError):
            return 5 * _GATHER_S  # the worker meets the same fault, and reports it
        return 0.0 if is_busy else _GATHER_S

    def _write_queued(self, db: sqlite3.Connection) -> bool:
        queue = DiskQueue(db, "to_influxdb", self._site.storage.queue_readings)
        batch: list[bytes] = []
        last, request = 0, None
        for item in queue.peek(0, 50):
            if len(batch) >= self._batch_lines or (item.label and last):
                break
            last = item.seq
            if item.label and item.payload:
                request = msgspec.json.decode(item.payload, type=Erase | Resend)
                break
            batch += [line for line in item.payload.split(b"\n") if line]
        if not last:
            return False
        self._write(batch)
        if isinstance(request, Erase):
            self._erase(request)
        with database.transaction(db):
            if isinstance(request, Resend):
                after, through = tables.get_or_none(db, "influxdb again", tuple[int, int]) or (END, -END)
                wanted = (min(after, request.after), max(through, self.written_through or 0))
                tables.put_json(db, "influxdb again", wanted)
            queue.remove_through(last)
        return True

    def _write_rows(self, after: int, through: int) -> tuple[int, bool]:
        """The last row written, and whether more may wait."""
        batch: list[bytes] = []
        for number, cycles in self._log.rows(after, through):
            batch += self._lines.of(reading for cycle in cycles for reading in self._log.readings(cycle))
            after = number
            if len(batch) >= self._batch_lines:
                break
        self._write(batch)
        return after, len(batch) >= self._batch_lines

    def _write_new(self, db: sqlite3.Connection, newest: int) -> bool:
        self.written_through, is_full = self._write_rows(self.written_through or 0, newest)
        if time.monotonic() - self._saved_at > _SAVE_PLACE_EVERY_S:
            self._save_place(db)
        return is_full

    def _save_place(self, db: sqlite3.Connection) -> None:
        self._saved_at = time.monotonic()
        if self.written_through != influx_queue.place(db):
            tables.put_json(db, "influxdb", self.written_through)

    def _write_again(self, db: sqlite3.Connection) -> bool:
        if not (span := tables.get_or_none(db, "influxdb again", tuple[int, int])):
            return False
        after, is_full = self._write_rows(*span)
        if is_full:
            tables.put_json(db, "influxdb again", (after, span[1]))
        else:
            db.execute("DELETE FROM state WHERE key = 'influxdb again'")
        return True

    def _erase(self, points: Erase) -> None:
        try:
            self._client.erase(self._site.name, points)
        except WriteError as error:
            if error.status not in _CANNOT_ERASE:
                raise
            self._client.write(lines.probe_line(self._site.name))  # or it is refusing everything, and will be mended
            try:
                self._client.erase(self._site.name, points)
            except WriteError as again:
                if again.status not in _CANNOT_ERASE:
                    raise
                self.unerased = str(again)

    def _write(self, batch: list[bytes]) -> None:
        """Each line is written or set aside, or this raises."""
        if self.stopping.is_set():
            raise WriteError("Stopping")
        for start in range(0, len(batch), size := self._batch_lines):
            self._write_part(batch[start : start + size])
            self.still_here()
        if batch:
            self.trouble.set(None)
            self._wait = 0.0

    def _write_part(self, batch: list[bytes]) -> None:
        while batch and (error := self._refusal_of(batch)):
            if not (blamed := refusals.named(error.said, batch) if error.status in _REFUSALS else []):
                self._narrow_down(batch, error)
                return
            self._set_aside(blamed, error)
            aside = set(blamed)
            batch = [line for line in batch if line not in aside]

    def _refusal_of(self, batch: list[bytes]) -> WriteError | None:
        try:
            self._client.write(b"\n".join(batch))
        except WriteError as error:
            if error.status not in (*_REFUSALS, 413):
                raise
            return error
        return None

    def _narrow_down(self, batch: list[bytes], error: WriteError) -> None:
        """A refusal that names no point may be of every write, as a proxy's is. Then points wait.

        If the server takes a sound point, halve the batch until the one that it refuses stands alone.
        """
        if error.status != 413 or len(batch) == 1:
            self._client.write(lines.probe_line(self._site.name))
        if len(batch) > 1:
            self._batch_lines = min(self._batch_lines, len(batch) // 2) if error.status == 413 else self._batch_lines
            self._write(batch[: len(batch) // 2])
            self._write(batch[len(batch) // 2 :])
        elif again := self._refusal_of(batch):
            self._client.write(lines.probe_line(self._site.name))
            self._set_aside(batch, again)

    def _set_aside(self, blamed: list[bytes], error: WriteError) -> None:
        path = refusals.rejected_file(self._site)
        try:
            if not path.exists():
                self.rejected = 0
                log.warning("%s. Refused points are kept in %s; `dripwatch resend` sends them again", error, path)
            refusals.keep(self._site, blamed)
        except OSError as failure:
            raise WriteError(f"Cannot write {path}: {failure.strerror}") from None
        self.rejected += len(blamed)

    def close(self) -> None:
        if self._db:
            with suppress(sqlite3.Error):
                self._save_place(self._db)
        self._client.close()
        self._history.close()
