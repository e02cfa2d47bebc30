"""Faults beyond the bus: a link that dies silently, a clock that jumps, a spoilt file, a refusing database."""

import gzip
import http.client
import select
import socket
import socketserver
import threading
import time
import urllib.error
import urllib.request
from contextlib import suppress
from http.server import BaseHTTPRequestHandler
from pathlib import Path
from typing import Self


class JumpingClock:
    """A wall clock that is `error_s` wrong until `correct()`, like a board's with no battery."""

    def __init__(self, error_s: float) -> None:
        self._error_s = error_s

    def __call__(self) -> float:
        return time.time() + self._error_s

    def correct(self) -> None:
        self._error_s = 0.0


def corrupt_file(path: Path, offset: int = 0) -> None:
    """Overwrite a page, as a failing SD card does."""
    with path.open("r+b") as file:
        file.seek(offset)
        file.write(b"\xa5" * 4096)


class _Proxy(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, handler: type[socketserver.BaseRequestHandler], target_port: int) -> None:
        super().__init__(("127.0.0.1", 0), handler)
        self.target_port, self.port = target_port, self.server_address[1]

    def __enter__(self) -> Self:
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.shutdown()
        self.server_close()


class FlakyLink(_Proxy):
    """A TCP relay to a loopback port. While `silent`, bytes vanish, and connections that lost any stay mute."""

    def __init__(self, target_port: int) -> None:
        super().__init__(_Relay, target_port)
        self.silent = False


class _Relay(socketserver.BaseRequestHandler):
    server: FlakyLink

    def handle(self) -> None:
        mute = False
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.server.target_port)) as far:
            ends = {self.request: far, far: self.request}
            while True:
                for end in select.select(list(ends), [], [])[0]:
                    data = end.recv(65536)
                    if not data:
                        return
                    mute = mute or self.server.silent
                    if not mute:
                        ends[end].sendall(data)


class FlakyDatabase(_Proxy):
    """An HTTP relay to a loopback InfluxDB that can be slow, answer with a status, or refuse some writes."""

    def __init__(self, target_port: int) -> None:
        super().__init__(_Write, target_port)
        self.status: int | None = None
        self.retry_after: int | None = 1
        self.delay_s = 0.0
        self.rejects: bytes | None = None  # a batch that holds these bytes gets 400
        self.max_bytes: int | None = None  # a larger batch gets 413
        self.requests = 0
        self.last_route = self.last_authorization = ""


class _Write(BaseHTTPRequestHandler):
    server: FlakyDatabase

    def do_POST(self) -> None:
        flaky = self.server
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        text = gzip.decompress(body) if self.headers.get("Content-Encoding") == "gzip" else body
        flaky.requests += 1
        flaky.last_route, flaky.last_authorization = self.path, self.headers.get("Authorization", "")
        if flaky.status:
            status, reply = flaky.status, b"refused"
        elif flaky.max_bytes and len(text) > flaky.max_bytes:
            status, reply = 413, b"too large"
        elif flaky.rejects and flaky.rejects in text:
            status, reply = 400, b"rejected"
        else:
            status, reply = self._forward(body)
        time.sleep(flaky.delay_s)
        with suppress(OSError):
            self.send_response(status)
            if flaky.retry_after is not None:
                self.send_header("Retry-After", str(flaky.retry_after))
            self.send_header("Content-Length", str(len(reply)))
            self.end_headers()
            self.wfile.write(reply)

    def _forward(self, body: bytes) -> tuple[int, bytes]:
        url = f"http://127.0.0.1:{self.server.target_port}{self.path}"
        try:
            with urllib.request.urlopen(urllib.request.Request(url, body, dict(self.headers)), timeout=30) as reply:
                return reply.status, reply.read()
        except urllib.error.HTTPError as error:
            return error.code, error.read()
        except (OSError, http.client.HTTPException):
            return 502, b"the database is down"

    def log_message(self, format: str, *args: object) -> None:
        pass
