"""The web application, and the service that serves it."""

import os
import socket
import sqlite3
import threading
from collections.abc import Sequence
from contextlib import ExitStack, suppress

import uvicorn
from fastapi import APIRouter, FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from starlette.middleware.gzip import GZipMiddleware
from starlette.types import ASGIApp

from analytics.store.records import Records
from dripcore.database import CorruptError
from dripcore.errors import DripwatchError, InputError, LinkError
from dripcore.service import Service
from dripcore.site import Site
from dripcore.site.services import Dashboard
from dripwatch.broker import available_port
from dripwatch.web import api, assets, changes, farm, monitoring, subjects, uploads
from dripwatch.web.guards import Guards


def _refusal(_request: Request, error: Exception) -> JSONResponse:
    if isinstance(error, RequestValidationError):
        causes = (f"{'.'.join(map(str, found['loc'][1:]))}: {found['msg']}" for found in error.errors())
        return JSONResponse({"detail": "; ".join(causes)}, 422)
    return JSONResponse({"detail": str(error)}, 400 if isinstance(error, InputError) else 503)


def explain_errors(app: FastAPI) -> None:
    """Bad input and storage faults are answered as {"detail": "..."}."""
    for kind in (DripwatchError, sqlite3.Error, RequestValidationError):
        app.add_exception_handler(kind, _refusal)


def make_app(site: Site, closing: threading.Event, extra: Sequence[APIRouter] = ()) -> FastAPI:
    # The interactive docs are off: they load from a CDN.
    app = FastAPI(title="Dripwatch", version="1", openapi_url="/api/v1/openapi.json", docs_url=None, redoc_url=None)
    app.state.site, app.state.closing, app.state.is_demo = site, closing, bool(extra)
    app.state.has_setup = False
    for router in (subjects.router, api.router, farm.router, changes.router, uploads.router, *extra):
        app.include_router(router, prefix="/api/v1")
    app.include_router(monitoring.router)
    app.include_router(assets.router)
    explain_errors(app)
    app.add_middleware(GZipMiddleware, compresslevel=1)
    app.add_middleware(Guards, settings=site.dashboard)
    return app


class HttpServer(Service):
    """Serves any ASGI application at the dashboard's address. It listens from the moment it is made."""

    def __init__(self, app: ASGIApp, settings: Dashboard) -> None:
        super().__init__("dashboard")
        if settings.password:
            settings.password.reveal()  # a missing secret should stop the start, not the first request
        host, port = settings.endpoint
        if "listen" not in settings.model_fields_set:
            port = available_port(port)
        try:
            self._socket = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise LinkError(
                f"the dashboard cannot listen on {settings.listen}: {cause}; change dashboard.listen"
            ) from None
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{self._socket.getsockname()[1]}/"
        config = uvicorn.Config(
            app, log_config=None, log_level="error", lifespan="off", ws="none", timeout_graceful_shutdown=3
        )
        self._server = uvicorn.Server(config)
        self._serving = threading.Thread(target=self._server.run, args=([self._socket],), daemon=True)
        self._serving.start()

    def step(self) -> float:
        if not self._serving.is_alive():
            raise LinkError("the dashboard's server has stopped")
        return 5.0

    def close(self) -> None:
        self._server.should_exit = True
        self._serving.join(10)
        self._socket.close()


class WebServer(HttpServer):
    def __init__(self, site: Site, extra: Sequence[APIRouter] = ()) -> None:
        closing = threading.Event()
        app = make_app(site, closing, extra)
        with ExitStack() as held:
            # Held open, so that SQLite does not fold and remove its log each time a request closes the file.
            with suppress(CorruptError):  # the page will say so
                held.enter_context(Records(site, create=True))
            super().__init__(app, site.dashboard)
            self._held = held.pop_all()
        self.stopping = closing

    def close(self) -> None:
        super().close()
        self._held.close()
