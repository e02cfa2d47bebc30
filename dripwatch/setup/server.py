"""Serving the set-up pages under /setup/, and the dashboard beside them once there is a site."""

import logging
from contextlib import closing
from pathlib import Path
from urllib.parse import urlsplit

from fastapi import FastAPI, HTTPException, Response
from fastapi.responses import FileResponse, JSONResponse, RedirectResponse
from starlette.types import ASGIApp, Receive, Scope, Send

from dripcore.errors import DripwatchError, InputError
from dripwatch import process
from dripwatch.setup import routes, tools, uploads
from dripwatch.setup.session import Session
from dripwatch.web import assets
from dripwatch.web.guards import Guards
from dripwatch.web.server import HttpServer, explain_errors

log = logging.getLogger(__name__)

_PAGES = Path(__file__).parent / "static"


def make_pages(session: Session) -> FastAPI:
    app = FastAPI(openapi_url=None)
    app.state.session = session
    for router in (routes.router, tools.router, uploads.router):
        app.include_router(router, prefix="/setup/api")
    files = {
        path.relative_to(_PAGES).as_posix(): path for path in _PAGES.rglob("*") if path.suffix in assets.MEDIA_TYPES
    }

    @app.get("/setup/{name:path}")
    async def page(name: str) -> Response:
        if (path := files.get(name or "index.html")) is None:
            raise HTTPException(404)
        return FileResponse(path, media_type=assets.MEDIA_TYPES[path.suffix])

    @app.get("/")
    @app.get("/setup")
    async def first_page() -> Response:
        return RedirectResponse("setup/")

    @app.get("/healthz")
    async def health() -> Response:
        return JSONResponse({"detail": "no site is being watched yet"}, 503)

    app.include_router(assets.router)
    explain_errors(app)
    return app


class Application:
    """The pages, and for every other path the dashboard of the site that is being watched."""

    def __init__(self, session: Session) -> None:
        self._session, self._pages = session, make_pages(session)
        self._access = session.access
        self._guarded = self._guard()

    def _guard(self) -> ASGIApp:
        return Guards(self._pages, self._access, max_upload_bytes=uploads.MAX_BYTES)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if (access := self._session.access).listen != self._access.listen:  # its guards may not suit this address
            await JSONResponse({"detail": "moving to the new address"}, 503)(scope, receive, send)
            return
        if access is not self._access:
            self._access = access
            self._guarded = self._guard()
        is_setup = scope["path"] == "/setup" or scope["path"].startswith("/setup/")
        dashboard = None if is_setup else self._session.watch.dashboard
        await (dashboard or self._guarded)(scope, receive, send)


def serve(path: Path, listen: str | None, broker_port: int) -> None:
    if not path.absolute().parent.is_dir():
        raise InputError(f"{path.parent}: no such folder")
    process.start_logging()
    with process.until_stopped(reloads=True) as signals, closing(Session(path, listen, broker_port)) as session:
        _load(session)
        while not signals.stop.is_set():
            address = session.access.listen
            with HttpServer(Application(session), session.access) as server:
                session.port = urlsplit(server.url).port or 80
                print(f"Set-up is at {server.url}setup/    (Ctrl-C stops)", flush=True)
                process.tell_systemd("READY=1")
                while not signals.stop.wait(1) and session.access.listen == address:
                    if signals.reload:
                        signals.reload = False
                        _load(session)
                    session.bench.tend()
                    session.watch.tend()
                    process.check_alive([server])
                    process.tell_systemd("WATCHDOG=1")
                if signals.stop.is_set():
                    process.tell_systemd("STOPPING=1")
                    session.close()  # ends the dashboard's event streams, which the server would wait for


def _load(session: Session) -> None:
    try:
        session.load()
    except DripwatchError as error:
        log.error("Not loaded; mend it on the set-up pages. %s", error)
