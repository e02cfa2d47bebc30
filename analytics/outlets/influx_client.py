"""Requests to InfluxDB, by either route."""

import base64
import gzip
from typing import Any

from influxdb_client import InfluxDBClient
from influxdb_client.rest import ApiException
from urllib3.exceptions import HTTPError

from analytics.outlets.influx_queue import Erase
from analytics.store.readings import microseconds
from dripcore.errors import LinkError
from dripcore.site.services import InfluxDb
from dripcore.times import iso

_SINGLE = "'"
_ADVICE = {
    401: "check the token, or the username and password",
    403: "this user or token may not write there",
    404: "check the database, or the org and bucket; a 1.x server needs `database`",
}


class WriteError(LinkError):
    """`said` is the server's own reply. It may echo a secret, so it is matched and never shown."""

    def __init__(self, text: str, status: int | None = None, retry_after: float = 0.0, said: str = "") -> None:
        super().__init__(text)
        self.status, self.retry_after, self.said = status, retry_after, said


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
        )
        if settings.username and not token:
            self._client.api_client.set_default_header("Authorization", f"Basic {basic}")

    def write(self, lines: bytes) -> None:
        """Only 204 counts: a login page or a proxy answers 200, and has stored nothing."""
        settings = self._settings
        try:
            status, _ = self._send_lines(lines)
        except WriteError as error:
            if not (settings.database and error.status == 404 and "database not found" in error.said):
                raise
            try:
                self._query(f"CREATE DATABASE {_quoted(settings.database)}")
            except WriteError:
                raise error from None
            status, _ = self._send_lines(lines)
        if status != 204:
            raise WriteError(f"{settings.url} answers {status} to a write, so it is not InfluxDB; check the URL")

    def _send_lines(self, lines: bytes) -> tuple[int, bytes]:
        """The client's write API knows only /api/v2/write, which 1.6 lacks, and does not give the status."""
        settings, headers = self._settings, {"Content-Encoding": "gzip", "Content-Type": "text/plain; charset=utf-8"}
        if settings.database:
            return self._post("/write", {"db": settings.database}, gzip.compress(lines, 1), headers)
        return self._post("/api/v2/write", self._bucket() | {"precision": "ns"}, gzip.compress(lines, 1), headers)

    def _bucket(self) -> dict[str, str]:
        return {"org": self._settings.org or "-", "bucket": self._settings.bucket or ""}

    def erase(self, site: str, points: Erase) -> None:
        tags = {"site": site} | points.tags
        start, end = (microseconds(min(max(time, 0.0), Erase("").end)) for time in (points.start, points.end))
        if self._settings.database:
            where = "".join(f'"{key}" = {_quoted(value, _SINGLE)} AND ' for key, value in tags.items())
            self._query(f'DELETE FROM "{points.measurement}" WHERE {where}time >= {start}000 AND time < {end}000')
            return
        terms = (f"{key}={_quoted(value)}" for key, value in ({"_measurement": points.measurement} | tags).items())
        span = {"start": _rfc3339(start), "stop": _rfc3339(end - 1)}  # this route takes in both ends
        body = span | {"predicate": " AND ".join(terms)}
        self._post("/api/v2/delete", self._bucket(), body, {"Content-Type": "application/json"})

    def _query(self, statement: str) -> None:
        query = {"q": statement, "db": self._settings.database or ""}
        reply = _text(self._post("/query", query, b"", {"Content-Type": "text/plain"})[1])
        if '"error"' in reply and "database not found" not in reply:  # a statement that fails still gets 200
            raise WriteError(f"InfluxDB at {self._settings.url} answers {self._scrubbed(reply)[:300]}", 500)

    def _post(self, route: str, query: dict[str, str], body: object, headers: dict[str, str]) -> tuple[int, bytes]:
        url, api = self._settings.url, self._client.api_client
        try:
            reply: Any = api.call_api(
                route,
                "POST",
                query_params=list(query.items()),
                header_params=headers,
                body=body,
                _preload_content=False,
                _return_http_data_only=True,
            )
            return reply.status, reply.data
        except ApiException as error:
            answer = _text(error.body or error.reason)
            said = self._scrubbed(answer)
            wait = str(getattr(error, "retry_after", None) or "")
            text = f"InfluxDB at {url} answers {error.status or said[:300]}"
            text += f": {_ADVICE.get(error.status, said[:300])}" if error.status else ""
            raise WriteError(text, error.status, min(600, int(wait)) if wait.isdecimal() else 0.0, answer) from None
        except (HTTPError, OSError, ValueError) as error:
            cause = error.__cause__ or error
            said = self._scrubbed(getattr(cause, "strerror", None) or type(cause).__name__)
            raise WriteError(f"Cannot reach InfluxDB at {url}: {said}") from None

    def _scrubbed(self, said: object) -> str:
        text = _text(said)
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return text

    def close(self) -> None:
        self._client.close()


def _text(said: object) -> str:
    return " ".join((said.decode(errors="replace") if isinstance(said, bytes) else str(said)).split())


def _quoted(text: str, quote: str = '"') -> str:
    return quote + text.replace("\\", "\\\\").replace(quote, f"\\{quote}") + quote


def _rfc3339(time_us: int) -> str:
    return f"{iso(float(time_us // 10**6))[:19]}.{time_us % 10**6:06}Z"
