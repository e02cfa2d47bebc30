"""The JSON API's routes that read."""

import asyncio
import time
from collections.abc import AsyncIterator, Iterator
from typing import Annotated, Any, Literal

import msgspec
from fastapi import APIRouter, Query, Request, Response
from fastapi.responses import HTMLResponse, StreamingResponse

from analytics import ageing
from analytics.results import Event, FieldTest, Irrigation, StoredSurvey, ZoneUniformity
from analytics.store import Exportable
from analytics.store.export import csv_chunks
from analytics.store.records import Records
from dripwatch.web import farm
from dripwatch.web.common import History, Page, Style, known_lateral, reply
from dripwatch.web.report import render_report

router = APIRouter()

_FARM_ALERTS = 20
_HEARTBEAT_TICKS = 100
_UnixTime = Annotated[float | None, Query(ge=0, le=1e10)]


@router.get("/site")
def site(records: History, request: Request) -> Response:
    """What the site file says of the laterals, and how the dashboard should show them."""
    found = records.site
    laterals = [
        {"lateral": name, "zone": line.zone, "tape": line.tape, "length_m": line.length, "fall_m": line.fall}
        | {"emitters": found.emitter_count(name), "installed": line.installed}
        for name, line in found.laterals.items()
    ]
    return reply(
        records,
        {
            "name": found.name,
            "timezone": found.timezone,
            "units": found.dashboard.units,
            "language": found.dashboard.language,
            "verdicts": found.verdicts.model_dump(),
            "timing_volume_l": found.analysis.timing_volume,
            "baseline_irrigations": found.analysis.baseline_irrigations,
            "is_demo": request.app.state.is_demo,
            "has_setup": request.app.state.has_setup,
            "laterals": laterals,
        },
    )


@router.get("/farm", include_in_schema=False)
def farm_page(records: History, style: Style) -> Response:
    now = time.time()
    alerts = farm.by_urgency(records.alerts("open"), now)
    worded = [style.worded(alert) for alert in alerts[:_FARM_ALERTS]]
    return reply(records, {"open_alerts": len(alerts), "alerts": worded, "zones": farm.zones(records, alerts, now)})


def _status(records: Records, status: Any) -> dict[str, Any]:
    return msgspec.structs.asdict(status) | {"is_old": farm.is_old(records.site, status, time.time())}


@router.get("/laterals")
def laterals(records: History, page: Page, zone: str | None = None) -> Response:
    """Each lateral's latest state. `is_old` is true when no reading has come lately."""
    found = [status for status in records.statuses().values() if zone in (None, status.zone)]
    return page.reply(records, [_status(records, status) for status in found[page.offset :][: page.limit]], len(found))


@router.get("/laterals/{name:path}")
def lateral(records: History, name: str) -> Response:
    return reply(records, _status(records, records.statuses()[known_lateral(records, name)]))


@router.get("/alerts")
def alerts(
    records: History,
    page: Page,
    style: Style,
    state: Literal["open", "cleared", "all"] = "all",
    lateral: str | None = None,
) -> Response:
    """Newest first."""
    found = records.alerts(state, lateral, page.limit, page.offset)
    return page.reply(records, [style.worded(alert) for alert in found], records.count_alerts(state, lateral))


def _add_listing(path: str, kind: type, subject: str) -> None:
    def listing(records: History, page: Page, name: Annotated[str | None, Query(alias=subject)] = None) -> Response:
        found: list[Any] = list(records.results(kind, name, limit=page.limit, offset=page.offset, newest_first=True))
        return page.reply(records, found, records.count(kind, name))

    router.add_api_route(f"/{path}", listing, name=path, description="Newest first.")


_add_listing("irrigations", Irrigation, "lateral")
_add_listing("events", Event, "lateral")
_add_listing("field-tests", FieldTest, "lateral")
_add_listing("uniformity", ZoneUniformity, "zone")
_add_listing("surveys", StoredSurvey, "zone")


@router.get("/chart")
def chart(
    records: History,
    lateral: str,
    start: _UnixTime = None,
    end: _UnixTime = None,
    points: Annotated[int, Query(ge=1, le=5000)] = 600,
) -> Response:
    """Measurements as columns, averaged into at most `points` spans. Times are Unix seconds."""
    return reply(records, records.chart(known_lateral(records, lateral), start or 0.0, end or 1e10, points))


@router.get("/ageing")
def lateral_ageing(records: History, lateral: str) -> Response:
    """The reduction rate of each irrigation and field test, its trend, and what upkeep recovered."""
    rates = ageing.rates(records, known_lateral(records, lateral))
    listed = [{"time": rate.time, "reduction_pct": rate.reduction_pct, "by_hand": rate.by_hand} for rate in rates]
    return reply(records, msgspec.structs.asdict(ageing.of_lateral(records, lateral, rates)) | {"rates": listed})


@router.get("/system")
def system(records: History) -> Response:
    """The worker's last report on itself, the gateway, their queues, the broker and InfluxDB."""
    health = records.health()
    return reply(records, {"worker_alive": health is not None and health.is_alive(time.time()), "health": health})


@router.get("/export/{what}.csv")
def export(request: Request, what: Exportable) -> StreamingResponse:
    def chunks() -> Iterator[str]:
        yield "\ufeff"
        with Records(request.app.state.site) as records:
            yield from csv_chunks(records, what)

    return StreamingResponse(
        chunks(), media_type="text/csv", headers={"Content-Disposition": f"attachment; filename={what}.csv"}
    )


@router.get("/report", response_class=HTMLResponse)
def report(
    records: History, style: Style, season: Annotated[int | None, Query(ge=1980, le=2200)] = None
) -> HTMLResponse:
    """The season's printable report."""
    policy = {
        "Content-Security-Policy": (
            "default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'self'"
        )
    }
    return HTMLResponse(render_report(records, season, style.language, style.units == "us"), headers=policy)


@router.get("/changes")
def changes(request: Request) -> StreamingResponse:
    """Server-sent events: one each time the history changes, and at least every 10 s."""

    async def events() -> AsyncIterator[str]:
        with Records(request.app.state.site) as records:
            seen, ticks = records.revision(), 0
            yield "retry: 2000\n\n"
            while not request.app.state.closing.is_set():
                await asyncio.sleep(0.1)
                ticks += 1
                if (revision := records.revision()) != seen or ticks >= _HEARTBEAT_TICKS:
                    seen, ticks = revision, 0
                    yield "data: changed\n\n"

    return StreamingResponse(events(), media_type="text/event-stream")
