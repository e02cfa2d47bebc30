"""/healthz, and /metrics in Prometheus's text format."""

import time
from collections import Counter
from collections.abc import Iterator
from typing import get_args

from fastapi import APIRouter, Request
from fastapi.responses import JSONResponse, PlainTextResponse

from analytics.results import Alert, LateralStatus, LineStatus, StationStatus, ZoneStatus
from analytics.store.health import WorkerHealth
from analytics.store.records import Records
from analytics.store.subjects import AnyStatus
from analytics.store.unwatched import Unwatched, without_history
from dripcore.errors import StorageError
from dripcore.site import Site
from dripwatch.web.common import History
from dripwatch.web.standing import Standing, Standings

router = APIRouter()

_Sample = tuple[str, dict[str, str], float | None]


@router.get("/healthz")
def healthz(records: History) -> JSONResponse:
    """200 while the dashboard can read the history. `worker` says whether results are still being made."""
    health = records.health()
    return JSONResponse({"status": "ok", "worker": health is not None and health.is_alive(time.time())})


def _figures(status: AnyStatus) -> tuple[dict[str, float | None], dict[str, float | None]]:
    """Those that hold however old they are, and those of the present."""
    lasting = {
        "last_reading_timestamp_seconds": status.time,
        "last_judged_timestamp_seconds": status.judged_at,
        "season_water_litres": status.season_volume_l,
    }
    present = {"flow_litres_per_hour": status.flow_lph}
    if isinstance(status, LineStatus):
        lasting["reduction_percent"] = status.reduction_pct
        present |= {"head_metres": status.head_m, "tail_metres": status.tail_m}
    if isinstance(status, ZoneStatus):
        present["valve_open"] = status.valve_open
    if isinstance(status, StationStatus):
        lasting["season_unexplained_water_litres"] = status.season_unexplained_l
        present["filter_loss_metres"] = status.filter_loss_m
    return lasting, present


def _of_subjects(standings: Standings) -> Iterator[_Sample]:
    for name, (level, status, is_old, _, _) in standings.subjects.items():
        lasting, present = _figures(status)
        labels: dict[str, str] = (
            {level: name, "zone": status.zone} if isinstance(status, LateralStatus) else {level: name}
        )
        for figure, value in (lasting if is_old else lasting | present).items():
            yield f"{level}_{figure}", labels, value
    counts = standings.counts()
    for standing in get_args(Standing):
        yield "subjects", {"standing": standing}, counts[standing]


def _of_unwatched(unwatched: list[Unwatched]) -> Iterator[_Sample]:
    yield "unwatched_faults", {}, sum(not found.expected for found in unwatched)
    # Two causes may share their labels, and Prometheus refuses a repeated series.
    for scope, name, reason in dict.fromkeys((found.scope, found.name or "", found.reason) for found in unwatched):
        yield "unwatched", {"scope": scope, "name": name, "reason": reason}, 1


def _of_alerts(alerts: list[Alert]) -> Iterator[_Sample]:
    yield "open_alerts", {}, len(alerts)
    for (kind, severity), count in Counter((alert.kind, alert.severity) for alert in alerts).items():
        yield "open_alerts_by_kind", {"kind": kind, "severity": severity}, count


def _of_system(health: WorkerHealth) -> Iterator[_Sample]:
    yield "broker_up", {}, health.broker_problem is None
    yield "gateway_up", {}, health.gateway_online
    yield "influxdb_up", {}, health.influxdb_problem is None if health.influxdb else None
    yield "readings_total", {}, health.counts.readings
    yield "disk_free_bytes", {}, health.free_mb * 1e6
    for reason, count in health.counts.set_aside.items():
        yield "messages_set_aside_total", {"reason": reason}, count
    for name, queue in (
        ("influxdb", health.influxdb),
        ("gateway", health.gateway.queue if health.gateway else None),
    ):
        if queue:
            yield "queue_waiting", {"queue": name}, queue.waiting
            yield "queue_dropped_total", {"queue": name}, queue.dropped
    for bus, found in health.gateway.buses.items() if health.gateway else ():
        for device, polled in found.devices.items():
            yield "device_polls_total", {"bus": bus, "device": device}, polled.polls
            yield "device_errors_total", {"bus": bus, "device": device}, polled.errors
            for reason, count in polled.refused.items():
                yield "device_payloads_refused_total", {"bus": bus, "device": device, "reason": reason}, count


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'


def _samples(site: Site) -> list[_Sample]:
    try:
        with Records(site, create=True) as records:
            standings, health = Standings(records), records.health()
            alive = health is not None and health.is_alive(time.time())
            return [
                ("history_up", {}, True),
                ("worker_up", {}, alive),
                *_of_subjects(standings),
                *_of_unwatched(standings.unwatched),
                *_of_alerts(standings.alerts),
                *(_of_system(health) if health and alive else ()),
            ]
    except StorageError as error:
        return [("history_up", {}, False), *_of_unwatched(without_history(site, error, "en"))]


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(request: Request) -> PlainTextResponse:
    """What is unknown is left out."""
    site = request.app.state.site
    families: dict[str, list[str]] = {}
    for name, labels, value in _samples(site):
        if value is not None:
            listed = ",".join(f"{key}={_quoted(text)}" for key, text in {"site": site.name, **labels}.items())
            kind = "counter" if name.endswith("_total") else "gauge"
            families.setdefault(name, [f"# TYPE dripwatch_{name} {kind}\n"]).append(
                f"dripwatch_{name}{{{listed}}} {float(value)!r}\n"
            )
    return PlainTextResponse(
        "".join(line for lines in families.values() for line in lines), media_type="text/plain; version=0.0.4"
    )
