"""Carrying a subject's state over an edit of the site file, or taking it up from a history when the state is lost."""

from sys import intern

from analytics import tolerances as tol
from analytics.diagnosis import findings
from analytics.diagnosis.observation import Observation
from analytics.engine.segment.gauges import Gauge
from analytics.engine.subject import Subject
from analytics.results import Alert, LineStatus, Status
from analytics.series.intervals import Trust


def follow_edit(subject: Subject) -> None:
    """An edit forgets nothing but a replaced instrument's habits. The evidence is fitted again to the new design."""
    state, design = subject.state, subject.design
    for index, role in enumerate(design.spec.ROLES):
        if state.instruments.get(role) not in (None, design.spec.instruments.get(role)):
            state.clean.forget_instrument(index)
            state.gather.forget_instrument(index)
            if index < 2:
                setattr(state.segment, ("head", "tail")[index], Gauge())
    state.instruments = design.spec.instruments
    was, state.design = state.design, intern(design.fingerprint)
    if was != state.design:
        subject.explainer.refit()
        subject.alert(state.latest.time or 0.0)


def adopt_alert(subject: Subject, slot: str, alert: Alert) -> None:
    """Each stage takes up its part, so that the alert stands until there is evidence against it."""
    state, design, detail = subject.state, subject.design, alert.detail or ""
    is_stuck = detail.endswith("_frozen") or (detail.endswith("_zero") and detail != "tail_zero")
    if is_stuck:
        gauge = state.segment.head if slot == "sensor.head" else state.segment.tail
        gauge.trust = Trust.FROZEN if detail.endswith("_frozen") else Trust.ZERO
    silent = alert.evidence.get("instruments") if slot == "offline" else None
    for name, pace in zip(design.role_names, state.clean.paces, strict=True):
        if isinstance(silent, list) and name in silent:
            pace.is_offline, pace.failing_s = True, 0.0
    if subject.farm and design.kind == "station" and not is_stuck and slot not in ("offline", "unconfirmed"):
        subject.farm.state.found[slot] = findings.of_alert(alert)
    else:
        subject.explainer.inherit(slot, findings.of_alert(alert))


def adopt_status(subject: Subject, status: Status) -> None:
    state, water = subject.state, subject.state.measure.water
    state.latest.time, state.latest.measurement = status.time, status.measurement
    state.explain.judged_at = status.judged_at
    if status.time is not None:
        water.book(subject.design, status.time, 0.0, "meter", [])
        water.day_volume, water.season_volume = status.day_volume_l or 0.0, status.season_volume_l or 0.0
    if not isinstance(status, LineStatus):
        return
    state.segment.head.zero, state.segment.tail.zero = status.head_zero_m, status.tail_zero_m
    if (known := status.baseline) and (known.flow_lph or (known.head_m and known.tail_m)):
        time, zeros = known.learned_at or 0.0, (status.head_zero_m or 0.0, status.tail_zero_m or 0.0)
        seen = Observation(
            time, time, known.head_m, known.tail_m, known.flow_lph, flow_error=tol.HAND_FLOW, zeros=zeros
        )
        subject.explainer.set_baseline(seen, known.irrigations, known.source == "set")
