"""A subject now, and whether it is being judged."""

import math
from typing import Any

from analytics.engine.subject import Subject
from analytics.results import AlertKind, Judgement, LateralStatus, StationStatus, ZoneStatus
from analytics.wording import explain


def _judgement(subject: Subject, alerts: list[AlertKind]) -> tuple[Judgement, str | None]:
    latest, explained = subject.state.latest, subject.state.explain
    if latest.failure:
        return "failed", "failed"
    if subject.state.gather.latest is None or latest.is_silent:
        return "silent", "no_readings"
    if alerts and alerts != ["offline"]:
        return "faulty", None
    farm = subject.farm if subject.design.kind == "station" else None
    if obstacle := farm.obstacle() if farm else explained.obstacle:
        return "unjudged", obstacle
    if alerts:
        return "unjudged", "instrument_offline"
    if explained.judged_at is None:
        return "learning", "no_irrigation"
    is_learned = farm.is_learned() if farm else subject.explainer.is_learned
    return ("sound", None) if is_learned else ("learning", "no_baseline")


def status_of(subject: Subject, alerts: list[AlertKind]) -> LateralStatus | ZoneStatus | StationStatus:
    design, state = subject.design, subject.state
    latest, run, water, measurement = state.latest, state.segment.run, state.measure.water, state.latest.measurement
    row = state.gather.latest or (latest.time, None, None, None, None)
    time, (first, second, meter, valve) = row[0], [v if v is not None and math.isfinite(v) else None for v in row[1:5]]
    is_metered = state.clean.meter.total is not None or water.source is not None
    phase = "unknown" if latest.is_silent else latest.phase
    flow = measurement.flow_lph if measurement and run and phase == "steady" and measurement.time > run.start else None
    judgement, reason = _judgement(subject, alerts)
    waiting = state.gather.calm.waiting_l
    common: dict[str, Any] = {
        "time": time,
        "phase": phase,
        "meter_l": meter if design.meter_kind == "total" else None,
        "flow_lph": 0.0 if phase == "resting" and meter is not None and not state.explain.symptoms.seepage else flow,
        "measurement": measurement,
        "irrigation_started_at": run.start if run else None,
        "irrigation_volume_l": None if run is None or run.volume is None else run.volume + waiting,
        "day_volume_l": water.day_volume + waiting if is_metered else None,
        "season_volume_l": water.season_volume + waiting if is_metered else None,
        "alerts": alerts,
        "judgement": judgement,
        "judged_at": state.explain.judged_at,
        "reason": reason,
        "explanation": reason and f"{explain(reason)} {latest.failure or ''}".strip(),
    }
    if design.kind == "station":
        return _of_station(subject, common, first, second)
    baseline = subject.explainer.baseline()
    common |= {
        "zone": design.names["zone"],
        "head_m": first,
        "tail_m": second,
        "reduction_pct": measurement.reduction_pct if measurement else None,
        "verdict": measurement.verdict if measurement else None,
        "head_zero_m": state.segment.head.zero,
        "tail_zero_m": state.segment.tail.zero,
        "baseline": baseline,
        "baseline_progress": 0 if baseline else state.explain.story.irrigations,
    }
    if design.kind == "lateral":
        return LateralStatus(**common, lateral=design.name)
    area = design.zone.area if is_metered else None
    return ZoneStatus(
        **common,
        station=design.zone.station,
        valve_open=None if valve is None else valve > 0,
        volume_source=water.source,
        day_depth_mm=area and water.day_volume / area,
        season_depth_mm=area and water.season_volume / area,
    )


def _of_station(subject: Subject, common: dict[str, Any], before: float | None, after: float | None) -> StationStatus:
    farm, water, flow = subject.farm, subject.state.measure.water, common["flow_lph"]
    assert farm is not None
    is_metered, latest = common["day_volume_l"] is not None, common["measurement"] if flow else None
    is_across = latest is not None and latest.head_m is not None and latest.tail_m is not None
    return StationStatus(
        **common,
        station=subject.design.name,
        before_filter_m=before,
        after_filter_m=after,
        filter_loss_m=latest.head_m - latest.tail_m if latest and is_across else None,
        clean_filter_loss_m=farm.state.filter.clean_loss(flow) if is_across else None,
        running_zones=farm.running_zones(),
        day_unexplained_l=water.day_unexplained if is_metered else None,
        season_unexplained_l=water.season_unexplained if is_metered else None,
    )
