"""Writing the queued lines to InfluxDB, by either route. Writing a point twice stores it once."""

import base64
import gzip
import logging
import sqlite3

from influxdb_client import InfluxDBClient
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from analytics.store.schema import MIGRATIONS, history_path
from dripcore import database
from dripcore.errors import LinkError
from dripcore.queue import DiskQueue
from dripcore.service import Service, Trouble
from dripcore.site import Site
from dripcore.site.services import InfluxDb

log = logging.getLogger(__name__)

_BATCH_LINES = 5000
_GATHER_S = 1.0
_LONGEST_WAIT_S = 30.0
_MOST_REJECTED_BYTES = 50_000_000
_ADVICE = {
    401: "check the token, or the username and password",
    403: "this user or token may not write there",
    404: "check the database, or the org and bucket; a 1.x server needs `database`",
}


class WriteError(LinkError):
    def __init__(self, text: str, status: int | None = None, retry_after: float = 0.0) -> None:
        super().__init__(text)
        self.status, self.retry_after = status, retry_after


class InfluxClient:
    def __init__(self, settings: InfluxDb) -> None:
        self._settings = settings
        token = settings.token.reveal() if settings.token else None
        password = settings.password.reveal() if settings.password else ""
        basic = base64.b64encode(f"{settings.username}:{password}".encode()).decode()
        self._secrets = [secret for secret in (token, password, basic) if secret]
        self._client = InfluxDBClient(
            settings.url,
            token=token,
            org=settings.org or "-",
            timeout=int(settings.timeout * 1000),
            ssl_ca_cert=str(settings.ca_file) if settings.ca_file else None,
            enable_gzip=True,
        )
        if settings.username and not token:
            self._client.api_client.set_default_header("Authorization", f"Basic {basic}")

    def write(self, lines: bytes) -> None:
        settings = self._settings
        try:
            if settings.database is None:
                self._client.write_api(SYNCHRONOUS).write(settings.bucket, record=lines)
            else:
                self._write_1x(settings.database, lines)
        except ApiException as error:
            said = self._scrubbed(error.body or error.reason)[:300]
            wait = str(getattr(error, "retry_after", None) or "")
            text = f"InfluxDB at {settings.url} answers {error.status or said}"
            text += f": {_ADVICE.get(error.status, said)}" if error.status else ""
            raise WriteError(text, error.status, min(600, int(wait)) if wait.isdecimal() else 0.0) from None
        except (HTTPError, OSError, ValueError) as error:
            cause = error.__cause__ or error
            said = self._scrubbed(getattr(cause, "strerror", None) or type(cause).__name__)
            raise WriteError(f"Cannot reach InfluxDB at {settings.url}: {said}") from None

    def _scrubbed(self, said: object) -> str:
        text = " ".join((said.decode(errors="replace") if isinstance(said, bytes) else str(said)).split())
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return text

    def _write_1x(self, database_name: str, lines: bytes, may_create: bool = True) -> None:
        """The client's write API knows only /api/v2/write, which 1.6 lacks."""
        try:
            self._post("/write", {"db": database_name}, gzip.compress(lines, 1), {"Content-Encoding": "gzip"})
        except ApiException as error:
            if not (may_create and error.status == 404 and "database not found" in self._scrubbed(error.body)):
                raise
            quoted = database_name.replace("\\", "\\\\").replace('"', '\\"')
            try:
                self._post("/query", {"q": f'CREATE DATABASE "{quoted}"'}, b"", {})
            except ApiException:
                raise error from None
            self._write_1x(database_name, lines, may_create=False)

    def _post(self, route: str, query: dict[str, str], body: bytes, headers: dict[str, str]) -> None:
        headers = headers | {"Content-Type": "text/plain; charset=utf-8"}
        self._client.api_client.call_api(
            route, "POST", query_params=list(query.items()), header_params=headers, body=body
        )

    def close(self) -> None:
        self._client.close()


class InfluxWriter(Service):
    def __init__(self, site: Site, settings: InfluxDb) -> None:
        super().__init__("InfluxDB writer")
        self._client = InfluxClient(settings)
        # Losing a deletion to a power cut only repeats a write, so these commits need no sync.
        self._db = database.connect(history_path(site), MIGRATIONS, durable=False)
        self._queue = DiskQueue(self._db, "to_influxdb", site.storage.queue_readings)
        self._rejected_file = site.data_file("rejected.lp")
        self.trouble = Trouble(log, f"InfluxDB at {settings.url} takes writes again")
        self.rejected = 0
        self._wait = 0.0
        self._batch_lines = _BATCH_LINES

    def step(self) -> float:
        try:
            lines: list[bytes] = []
            last = 0
            while len(lines) < self._batch_lines and (items := self._queue.peek(last, 10 if len(lines) < 500 else 1)):
                lines += [line for item in items for line in item.payload.split(b"\n") if line]
                last = items[-1].seq
            if not last:
                return _GATHER_S
            self._write(lines)
            with database.transaction(self._db):
                self._queue.remove_through(last)
        except WriteError as error:
            if not self.stopping.is_set():
                self.trouble.set(f"{error}. Points wait on disk.")
            self._wait = min(_LONGEST_WAIT_S, 2 * self._wait or 0.5)
            return max(self._wait, error.retry_after)
        except sqlite3.Error:
            return _LONGEST_WAIT_S  # the worker meets the same fault, and reports it
        self.trouble.set(None)
        self._wait = 0.0
        return 0.0 if len(lines) >= self._batch_lines else _GATHER_S

    def _write(self, lines: list[bytes]) -> None:
        """400 and 422 are final and 413 wants less, so halve the batch until the bad point stands alone."""
        if self.stopping.is_set():
            raise WriteError("Stopping")
        try:
            self._client.write(b"\n".join(lines))
        except WriteError as error:
            if error.status not in (400, 413, 422):
                raise
            if len(lines) <= 1:
                self._set_aside(b"".join(lines), error)
                return
            if error.status == 413:
                self._batch_lines = min(self._batch_lines, len(lines) // 2)
            self._write(lines[: len(lines) // 2])
            self._write(lines[len(lines) // 2 :])

    def _set_aside(self, line: bytes, error: WriteError) -> None:
        if not self.rejected:
            log.warning("%s. Refused points are kept in %s", error, self._rejected_file)
        self.rejected += 1
        try:
            with self._rejected_file.open("ab") as file:
                if file.tell() < _MOST_REJECTED_BYTES:
                    file.write(line + b"\n")
        except OSError as failure:
            raise WriteError(f"Cannot write {self._rejected_file}: {failure.strerror}") from None

    def close(self) -> None:
        self._client.close()
        self._db.close()
