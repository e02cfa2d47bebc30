"""/healthz, and /metrics in Prometheus's text format."""

import time
from collections import Counter
from collections.abc import Iterator

from fastapi import APIRouter
from fastapi.responses import JSONResponse, PlainTextResponse

from analytics.store.health import WorkerHealth
from analytics.store.records import Records
from dripwatch.web.common import History
from dripwatch.web.farm import is_old

router = APIRouter()

_Sample = tuple[str, dict[str, str], float | None]


@router.get("/healthz")
def healthz(records: History) -> JSONResponse:
    """200 while the dashboard can read the history. `worker` says whether results are still being made."""
    health = records.health()
    return JSONResponse({"status": "ok", "worker": health is not None and health.is_alive(time.time())})


def _of_laterals(records: Records, now: float) -> Iterator[_Sample]:
    for name, status in records.statuses().items():
        labels = {"lateral": name, "zone": status.zone}
        yield "lateral_last_reading_timestamp_seconds", labels, status.time
        yield "lateral_reduction_percent", labels, status.reduction_pct
        yield "lateral_season_water_litres", labels, status.season_volume_l
        if not is_old(records.site, status, now):
            yield "lateral_flow_litres_per_hour", labels, status.flow_lph
            yield "lateral_head_metres", labels, status.head_m
            yield "lateral_tail_metres", labels, status.tail_m
    alerts = records.alerts("open")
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


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(records: History) -> PlainTextResponse:
    """What is unknown is left out."""
    now, health = time.time(), records.health()
    alive = health is not None and health.is_alive(now)
    samples = [
        ("worker_up", {}, alive),
        *_of_laterals(records, now),
        *(_of_system(health) if health and alive else ()),
    ]
    families: dict[str, list[str]] = {}
    for name, labels, value in samples:
        if value is not None:
            listed = ",".join(f"{key}={_quoted(text)}" for key, text in {"site": records.site.name, **labels}.items())
            kind = "counter" if name.endswith("_total") else "gauge"
            families.setdefault(name, [f"# TYPE dripwatch_{name} {kind}\n"]).append(
                f"dripwatch_{name}{{{listed}}} {float(value)!r}\n"
            )
    return PlainTextResponse(
        "".join(line for lines in families.values() for line in lines), media_type="text/plain; version=0.0.4"
    )
