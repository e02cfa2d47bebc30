"""What every request must pass: the Host header, the password, and for changes their origin and size."""

import asyncio
import base64
import hmac
import ipaddress
import socket
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from dripcore.site.services import Dashboard, is_loopback

MAX_UPLOAD_BYTES = 5_000_000
_POLICY = "default-src 'self'; frame-ancestors 'none'; base-uri 'none'; form-action 'self'"
_FORM_TYPES = ("application/x-www-form-urlencoded", "multipart/form-data", "text/plain")


class Guards:
    def __init__(self, app: ASGIApp, settings: Dashboard, max_upload_bytes: int = MAX_UPLOAD_BYTES) -> None:
        self._app, self._max_upload_bytes = app, max_upload_bytes
        self._password = settings.password.reveal().encode() if settings.password else None
        self._is_public = not is_loopback(settings.endpoint[0])
        own = [socket.gethostname(), f"{socket.gethostname()}.local"] if self._is_public else []
        self._names = {name.lower() for name in (settings.endpoint[0], *settings.hosts, *own)}
        self._one_guess_at_a_time = asyncio.Lock()

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                headers.setdefault("Content-Security-Policy", _POLICY)
                headers.update({"X-Content-Type-Options": "nosniff", "Cache-Control": "no-cache"})
            await send(message)

        refusal = await self._refusal(scope, Headers(scope=scope))
        await (refusal or self._app)(scope, receive, with_headers)

    async def _refusal(self, scope: Scope, headers: Headers) -> JSONResponse | None:
        if not self._is_our_host(headers.get("host", "")):
            return _refuse(400, "this host name is not known here; add it to dashboard.hosts")
        if scope["path"] != "/healthz" and not await self._knows_password(headers.get("authorization")):
            return JSONResponse(
                {"detail": "the password is needed"},
                401,
                {"WWW-Authenticate": 'Basic realm="Dripwatch", charset="UTF-8"'},
            )
        if scope["method"] in ("GET", "HEAD"):
            return None
        origin = headers.get("origin")
        foreign = origin is not None and origin.partition("://")[2].lower() != headers["host"].lower()
        if foreign or headers.get("sec-fetch-site", "none") not in ("same-origin", "none"):
            return _refuse(403, "changes are not taken from other sites")
        if headers.get("content-type", "").lower().startswith(_FORM_TYPES):  # what any site's form may send
            return _refuse(415, "send application/json, or a file as application/octet-stream")
        if "transfer-encoding" in headers:
            return _refuse(411, "give a Content-Length")
        if int(headers.get("content-length", 0)) > self._max_upload_bytes:
            return _refuse(413, f"uploads are limited to {self._max_upload_bytes // 10**6} MB")
        return None

    def _is_our_host(self, header: str) -> bool:
        """A page that rebinds its own name to our address still sends that name."""
        try:
            host = urlsplit(f"//{header}").hostname or ""
            return host in self._names or is_loopback(host) or (self._is_public and bool(ipaddress.ip_address(host)))
        except ValueError:
            return False

    async def _knows_password(self, authorization: str | None) -> bool:
        if self._password is None or authorization is None:
            return self._password is None
        try:
            given = base64.b64decode(authorization.partition(" ")[2]).partition(b":")[2]
        except ValueError:
            given = b""
        async with self._one_guess_at_a_time:
            if hmac.compare_digest(given, self._password):
                return True
            await asyncio.sleep(0.25)
        return False


def _refuse(status: int, detail: str) -> JSONResponse:
    return JSONResponse({"detail": detail}, status)
