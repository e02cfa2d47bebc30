"""From the engine's sums to the results that users see."""

from typing import Any

from analytics.design import Design
from analytics.diagnosis.causes import Cause, change_from
from analytics.diagnosis.standards import Standards
from analytics.diagnosis.stretch import Stretch
from analytics.engine.irrigations import Running
from analytics.engine.zones import Delivery, model_profile
from analytics.field_test import assess
from analytics.results import Alert, Irrigation, Measurement


def _assessed(design: Design, seen: Stretch, standards: Standards, alerts: dict[str, Alert]) -> dict[str, Any]:
    """No reduction rate is given from instruments that are known to be wrong."""
    head = None if "sensor.head" in alerts else seen.head
    tail = None if "sensor.tail" in alerts else seen.tail
    flow = None if "sensor" in alerts else seen.flow
    theoretical, reduction, verdict = assess(design.site, design.name, head, tail, flow)
    return {
        "head_m": head,
        "tail_m": tail,
        "theoretical_lph": theoretical,
        "baseline_lph": change_from(standards.baseline, seen).expected_flow if standards.baseline else None,
        "reduction_pct": reduction,
        "verdict": verdict,
    }


def measurement(
    design: Design, running: Running, window: Stretch, standards: Standards, alerts: dict[str, Alert]
) -> Measurement:
    timed, error = (running.steadiness.timing.latest if window.seconds else None) or (None, None)
    return Measurement(
        lateral=design.name,
        time=window.end,
        flow_lph=window.flow,
        flow_timed_lph=timed,
        flow_timed_uncertainty_lph=error,
        flow_cumulative_lph=running.total.flow if window.seconds else None,
        **_assessed(design, window, standards, alerts),
    )


def irrigation(
    design: Design, running: Running, volume: float | None, standards: Standards, alerts: dict[str, Alert]
) -> Irrigation:
    total = running.total
    timed, error = running.steadiness.timing.overall() or (None, None)
    return Irrigation(
        lateral=design.name,
        start=running.start,
        end=running.end,
        volume_l=volume,
        flow_timed_lph=timed,
        flow_timed_uncertainty_lph=error,
        flow_cumulative_lph=total.flow,
        **_assessed(design, total, standards, alerts),
    )


def delivery(
    finished: Irrigation, standards: Standards, cause: Cause | None, seen: Stretch, alerts: dict[str, Alert]
) -> Delivery | None:
    if cause is None or "sensor" in alerts or "sensor.meter" in alerts:
        return None
    sound = standards.baseline or standards.as_designed
    profile = model_profile(standards.best if cause.kind in ("leak", "pinch") else sound, cause, seen, alerts)
    leak = alerts["leak"].evidence["leak_lph"] if cause.kind == "leak" else 0.0
    flow = seen.flow - leak if seen.flow and isinstance(leak, float) else None
    sound_flow = sound.healthy(seen.head)[0] if seen.head else 0.0
    return Delivery(finished.start, finished.end, finished.volume_l, flow, seen.head, profile, sound_flow)
