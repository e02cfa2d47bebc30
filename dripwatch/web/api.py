"""The JSON API's routes that read the history."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterator
from typing import Annotated, Any, Literal

import msgspec
from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse, StreamingResponse

from analytics import ageing
from analytics.results import Event, FieldTest, Irrigation, StoredSurvey, Upkeep, ZoneUniformity
from analytics.store import Exportable, Level, Subjects
from analytics.store.export import csv_chunks
from analytics.store.records import Records
from dripcore.display import System
from dripcore.errors import InputError, StorageError
from dripwatch.web.common import History, Page, Style, Subject, reply
from dripwatch.web.report import render_report

router = APIRouter()

_HEARTBEAT_TICKS = 100
_CHANGED = "retry: 2000\ndata: changed\n\n"
_UnixTime = Annotated[float | None, Query(ge=0, le=1e10)]
_LEVEL_OF: dict[Subjects, Level | None] = {"laterals": "lateral", "zones": "zone", "stations": "station", "all": None}


@router.get("/alerts")
def alerts(
    records: History,
    page: Page,
    style: Style,
    state: Literal["open", "cleared", "all"] = "all",
    lateral: str | None = None,
    subject: str | None = None,
) -> Response:
    """Newest first. A zone as `subject` also gives its station's alerts that name it among `suspects`."""
    found = records.alerts(state, lateral, page.limit, page.offset, subject)
    return page.reply([style.worded(alert) for alert in found], records.count_alerts(state, lateral, subject))


def _results(records: Records, page: Page, kind: type, name: str | None, level: Level | None = "lateral") -> Response:
    found: Iterator[Any] = records.results(
        kind, name, limit=page.limit, offset=page.offset, newest_first=True, level=level
    )
    return page.reply(list(found), records.count(kind, name, level=level))


def _add_listing(path: str, kind: type, key: str) -> None:
    def listing(records: History, page: Page, name: Annotated[str | None, Query(alias=key)] = None) -> Response:
        return _results(records, page, kind, name)

    router.add_api_route(f"/{path}", listing, name=path, description="Newest first.")


def _add_listing_of_any_subject(path: str, kind: type) -> None:
    def listing(
        records: History, page: Page, lateral: str | None = None, subject: str | None = None, of: Subjects = "laterals"
    ) -> Response:
        return _results(records, page, kind, lateral if subject is None else subject, _LEVEL_OF[of])

    description = "Newest first: one subject's, or with no name those `of` laterals, zones, stations or all."
    router.add_api_route(f"/{path}", listing, name=path, description=description)


_add_listing_of_any_subject("irrigations", Irrigation)
_add_listing_of_any_subject("events", Event)
_add_listing_of_any_subject("upkeep", Upkeep)
_add_listing("field-tests", FieldTest, "lateral")
_add_listing("uniformity", ZoneUniformity, "zone")
_add_listing("surveys", StoredSurvey, "zone")


@router.get("/chart")
def chart(
    records: History,
    name: Subject,
    start: _UnixTime = None,
    end: _UnixTime = None,
    points: Annotated[int, Query(ge=1, le=5000)] = 600,
) -> Response:
    """Measurements as columns, averaged into at most `points` spans. Times are Unix seconds.

    A station's `head_m` and `tail_m` are before and after its filter.
    """
    return reply(records.site, records.chart(name, start or 0.0, end or 1e10, points))


@router.get("/ageing")
def subject_ageing(records: History, name: Subject) -> Response:
    """A lateral's or zone's reduction rate at each irrigation and field test, its trend, and what upkeep recovered."""
    if name in records.site.stations:
        raise InputError(f'"{name}" is a station, which has no reduction rate')
    rates = ageing.rates(records, name)
    trend = (ageing.of_lateral if name in records.site.laterals else ageing.of_zone)(records, name, rates)
    listed = [{"time": rate.time, "reduction_pct": rate.reduction_pct, "by_hand": rate.by_hand} for rate in rates]
    return reply(records.site, msgspec.structs.asdict(trend) | {"rates": listed})


@router.get("/system")
def system(records: History) -> Response:
    """The worker's last report on itself, the gateway, their queues, the broker and InfluxDB."""
    health = records.health()
    return reply(records.site, {"worker_alive": health is not None and health.is_alive(time.time()), "health": health})


@router.get("/export/{what}.csv")
def export(request: Request, what: Exportable, of: Subjects | None = None) -> StreamingResponse:
    def chunks() -> Iterator[str]:
        yield "\ufeff"
        with Records(request.app.state.site) as records:
            yield from csv_chunks(records, what, of=of)

    return StreamingResponse(
        chunks(), media_type="text/csv", headers={"Content-Disposition": f"attachment; filename={what}.csv"}
    )


@router.get("/report", response_class=HTMLResponse)
def report(
    records: History,
    language: Literal["en", "zh"] | None = None,
    units: System | None = None,
    season: Annotated[int | None, Query(ge=1980, le=2200)] = None,
) -> HTMLResponse:
    """The season's printable report, in the site's language and units unless others are given."""
    policy = "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'self'"
    site = records.site
    page = render_report(records, season, language or site.dashboard.language or "en", (units or site.units) == "us")
    return HTMLResponse(page, headers={"Content-Security-Policy": policy})


@router.get("/changes")
def changes(request: Request) -> StreamingResponse:
    """Server-sent events: one each time the history changes, and at least every 10 s."""

    async def events() -> AsyncIterator[str]:
        closing = request.app.state.closing
        while not closing.is_set():
            # The history is opened anew for each heartbeat, since a damaged one may have been replaced.
            try:
                with Records(request.app.state.site) as records:
                    seen = records.revision()
                    yield _CHANGED
                    for _ in range(_HEARTBEAT_TICKS):
                        await asyncio.sleep(0.1)
                        if closing.is_set():
                            return
                        if (revision := records.revision()) != seen:
                            seen = revision
                            yield _CHANGED
            except StorageError:
                yield _CHANGED
                await asyncio.sleep(2)

    return StreamingResponse(events(), media_type="text/event-stream")
