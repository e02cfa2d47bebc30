"""Faults that need no hydraulics: silent or stuck instruments, and water or pressure at the wrong time."""

from datetime import datetime

import msgspec

from analytics import tolerances as tol
from analytics.design import Design
from analytics.diagnosis.findings import Finding, Findings, suspect
from analytics.series.intervals import Interval, Trust
from analytics.series.steps import Edge


class Seepage(msgspec.Struct, array_like=True):
    first: Edge
    last: Edge
    steps: int


class Symptoms(msgspec.Struct):
    seepage: Seepage | None = None
    watered_at: float | None = None
    leaked_at: float = 0.0  # when water last passed a valve that was said to be shut
    doubted_at: float = 0.0  # when water was last booked as unconfirmed


def watch_instruments(design: Design, interval: Interval, found: Findings) -> None:
    step = interval.step
    if step.silent:
        names = list(step.silent)
        if "offline" not in found or found["offline"].evidence.get("instruments") != names:
            minutes = max(1, round(max(step.silent.values()) / 60))
            found["offline"] = Finding("offline", evidence={"instruments": names, "minutes": minutes})
    elif step.rows:
        found.pop("offline", None)
    for role, trust, level in zip(("head", "tail"), interval.trust, (step.head, step.tail), strict=True):
        slot = f"sensor.{role}"
        if trust is Trust.WORKING:
            if slot in found and found[slot].detail != "setup_before_valve":
                del found[slot]
        elif slot not in found or found[slot].detail == "setup_before_valve":
            evidence = {"value_m": level.last} if trust is Trust.FROZEN and level else {}
            found[slot] = Finding("sensor", f"{design.spec.ROLES[role == 'tail']}_{trust.value}", evidence={**evidence})


def watch_head_at_rest(interval: Interval, found: Findings) -> None:
    """Pressure at the head, with a dry tail and no flow. A gauge that has never read low is before the valve."""
    slot = "sensor.head" if interval.high_at_rest == "always" else "no_flow"
    if interval.high_at_rest and slot not in found:
        evidence = {"head_m": interval.head}
        if slot == "no_flow":
            found[slot] = Finding("no_flow", None, "critical", {**evidence})
        else:
            found[slot] = Finding("sensor", "setup_before_valve", evidence={**evidence})
    is_low = interval.head is not None and interval.head < tol.MOST_HELD_M
    if is_low and "sensor.head" in found and found["sensor.head"].detail == "setup_before_valve":
        del found["sensor.head"]
    has_water = interval.is_flowing or (interval.is_pressurised and interval.step.meter is None)
    if "no_flow" in found and (has_water or interval.trust[0] is not Trust.WORKING):
        del found["no_flow"]


def watch_hours(design: Design, interval: Interval, found: Findings) -> None:
    step, hours, is_outside = interval.step, design.zone.watering_hours, False
    if interval.is_flowing or (interval.is_pressurised and step.meter is None):
        shifts = (0, -tol.CONTROLLER_CLOCK_S, tol.CONTROLLER_CLOCK_S)
        near = (datetime.fromtimestamp(step.end + shift, design.site.tzinfo) for shift in shifts)
        if not any(span.covers(moment) for moment in near for span in hours) and interval.phase != "draining":
            is_outside = True
    suspect(found, "unscheduled_flow", Finding("unscheduled_flow"), is_outside, step.end, tol.UNSCHEDULED_S)


def watch_seepage(state: Symptoms, interval: Interval, found: Findings) -> None:
    """The alert clears once the meter has stood still for clearly longer than the seepage would let it."""
    step, count, rested = interval.step, interval.step.meter, interval.step.end - interval.since
    # Between readings far apart, the water may as well have been a short irrigation.
    edges = [edge for edge in count.edges if edge.time - edge.since <= tol.GAP_S] if count else []
    if edges and rested > tol.AFTER_DRAINING_S:
        was = state.seepage
        state.seepage = Seepage(was.first if was else edges[0], edges[-1], len(edges) + (was.steps if was else 0))
    still_s = max(tol.SEEPAGE_S, 3600 * count.resolution if count else 0.0)
    open_one = found.get("unscheduled_flow")
    if (seepage := state.seepage) is None:
        if open_one and (open_one.detail is None or (open_one.detail == "seepage" and count and rested > 2 * still_s)):
            del found["unscheduled_flow"]
        return
    seconds, volume = seepage.last.time - seepage.first.time, seepage.last.volume - seepage.first.volume
    if count and step.end - seepage.last.time > max(still_s, 3 * seconds / seepage.steps):
        state.seepage = None
    elif seconds >= tol.SEEPAGE_S and volume >= tol.SEEPAGE_L and seepage.steps >= tol.SEEPAGE_STEPS:
        finding = Finding("unscheduled_flow", "seepage", evidence={"flow_lph": 3600 * volume / seconds})
        found["unscheduled_flow"] = open_one if open_one and open_one.detail == "seepage" else finding


def watch_valve(state: Symptoms, interval: Interval, found: Findings) -> None:
    """A valve's word, against what the zone's own instruments show."""
    step = interval.step
    assert step.valve is not None
    if step.meter is None and interval.head is None and interval.tail is None:
        return
    has_water = interval.is_flowing or interval.is_pressurised
    is_dry = step.valve.last == 1 and step.valve.mean > 0.99 and not has_water and not step.after_gap
    suspect(found, "no_flow", Finding("no_flow", "valve_open", "critical"), is_dry, step.end, 3 * tol.PUMP_LAG_S)
    lag_s = tol.PUMP_LAG_S if interval.is_flowing else tol.VALVE_LAG_S
    is_wet = not step.valve.mean and not step.valve.last and has_water
    suspect(found, "unscheduled_flow", Finding("unscheduled_flow", "valve_shut"), is_wet, step.end, lag_s)
    standing = found.get("unscheduled_flow")
    if is_wet:
        state.leaked_at = step.end
    elif standing and standing.detail == "valve_shut" and step.end - state.leaked_at > tol.VALVE_PROVED_S:
        del found["unscheduled_flow"]


def watch_schedule(state: Symptoms, design: Design, interval: Interval, found: Findings) -> None:
    """Only time that the record covers counts: with no readings, nobody knows whether it was watered."""
    step, every = interval.step, design.zone.water_every
    assert every is not None
    is_dry = "no_flow" in found
    if (
        (interval.phase in ("filling", "steady") and not is_dry)
        or state.watered_at is None
        or interval.had_unseen_water
    ):
        state.watered_at = step.end
        found.pop("missed_irrigation", None)
    elif step.after_gap and not step.meter and not step.valve:
        state.watered_at += step.first - step.start
    elif step.after_gap and step.meter and step.meter.read_at <= step.start:
        return  # its count across the gap is still to be confirmed
    elif step.end - state.watered_at > every * (1 + tol.SCHEDULE_SLACK) and not is_dry and interval.phase == "resting":
        hours = round((step.end - state.watered_at) / 3600)
        found.setdefault(
            "missed_irrigation", Finding("missed_irrigation", evidence={"hours": hours, "every_hours": every / 3600})
        )
