"""A cause, made into what an alert says: its size, its severity and the numbers behind it."""

from analytics.diagnosis.alerts import Finding
from analytics.diagnosis.causes import Cause
from analytics.diagnosis.locate import Position
from analytics.diagnosis.model import SEGMENTS, Model
from analytics.diagnosis.stretch import Stretch
from analytics.methods.flow import pipe_flow
from analytics.results import Evidence
from dripcore.site.services import Severity

BURST_SHARE = 0.4
_SERIOUS_LEAK_PCT = 25


def evidence(cause: Cause, seen: Stretch) -> Evidence:
    change = cause.change
    return {
        "head_m": seen.head,
        "tail_m": seen.tail,
        "flow_lph": seen.flow,
        "expected_flow_lph": change.expected_flow,
        "expected_tail_m": change.expected_tail,
        "extra_loss_m": change.loss,
    }


def leak_flow(model: Model, cause: Cause, seen: Stretch, position: Position | None) -> float | None:
    """More than the rise in flow: a leak lowers the pressure, so the emitters take less too."""
    if not seen.flow or cause.change.expected_flow is None:
        return None
    if seen.head is None or position is None:
        return max(0.0, seen.flow - cause.change.expected_flow)
    return model.with_leak(seen.head, seen.flow, round(position.best / model.design.line.length * SEGMENTS))[0]


def leak(cause: Cause, seen: Stretch, size: float | None, lost: float, position: Position | None) -> Finding:
    expected = cause.change.expected_flow
    percent = 100 * size / expected if size is not None and expected else None
    burst = (cause.change.flow or 0.0) >= BURST_SHARE and cause.detail not in ("no_gauge", "tail_only")
    numbers: Evidence = {
        "leak_lph": size,
        "leak_pct": percent,
        "water_lost_l": None if size is None else lost,
    }
    severity: Severity = "critical" if (percent or 0) >= _SERIOUS_LEAK_PCT else "warning"
    return Finding("leak", "burst" if burst else cause.detail, severity, numbers | evidence(cause, seen), position)


def clog(model: Model, cause: Cause, seen: Stretch, shortfall_pct: float | None, rise_pct: float | None) -> Finding:
    limits = model.design.site.verdicts
    severity: Severity = "warning"
    if shortfall_pct is not None and shortfall_pct > limits.severe_above:
        severity = "critical"
    elif shortfall_pct is not None and shortfall_pct <= limits.watch_above:
        severity = "info"
    numbers: Evidence = {
        "shortfall_pct": shortfall_pct,
        "rise_pct": rise_pct,
        "flushing_lph": pipe_flow(model.design.tape.inner_diameter),
    }
    return Finding("clog", cause.detail, severity, numbers | evidence(cause, seen))


def pinch(cause: Cause, seen: Stretch, position: Position | None) -> Finding:
    starved = (seen.tail or 0.0) < 0.5 * (cause.change.expected_tail or 0.0)
    return Finding("pinch", cause.detail, "critical" if starved else "warning", evidence(cause, seen), position)


def sensor(cause: Cause, seen: Stretch) -> Finding:
    shortfall: Evidence = (
        {"shortfall_pct": -100 * (cause.change.flow or 0.0)} if cause.detail == "meter_disagrees" else {}
    )
    return Finding("sensor", cause.detail, "warning", shortfall | evidence(cause, seen))
