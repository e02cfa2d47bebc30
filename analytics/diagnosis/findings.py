"""What the explain stage gives: findings, each what one alert would say, with the numbers behind it."""

import math
from collections.abc import Collection

import msgspec

from analytics import tolerances as tol
from analytics.design import Design
from analytics.diagnosis import drift
from analytics.diagnosis.change import shared_instruments
from analytics.diagnosis.faults import FAULTS
from analytics.diagnosis.faults.base import Facts, Fault
from analytics.diagnosis.figures import expected, leak_flow
from analytics.diagnosis.observation import HEAD, METER, TAIL, Observation
from analytics.diagnosis.story import Models, Standing, Story
from analytics.methods.flow import pipe_flow
from analytics.results import Alert, AlertKind, Evidence
from dripcore.site.services import Severity


class Finding(msgspec.Struct, frozen=True):
    kind: AlertKind
    detail: str | None = None
    severity: Severity = "warning"
    evidence: Evidence = {}
    position: tuple[float, float, float] | None = None  # m from the head: best, low and high
    suspects: list[str] | None = None
    due_at: float = 0.0  # if not 0, it is only suspected, and must last until then
    fault: str | None = None  # the hypothesis behind it


Findings = dict[str, Finding]  # by slot: one alert can stand in each


def suspect(found: Findings, slot: str, finding: Finding, holds: bool, time: float, for_s: float) -> None:
    """Something that must last to count. It is withdrawn if it stops short; once it has lasted, that takes evidence."""
    standing = found.get(slot)
    if holds and standing is None:
        found[slot] = msgspec.structs.replace(finding, due_at=time + for_s)
    elif standing and standing.due_at and standing.detail == finding.detail:
        if not holds:
            del found[slot]
        elif time >= standing.due_at:
            found[slot] = msgspec.structs.replace(standing, due_at=0.0)


def of_alert(alert: Alert) -> Finding:
    best, span = alert.position_m, alert.position_range_m
    evidence = {key: value for key, value in alert.evidence.items() if key != "laterals"}
    position = None if best is None or span is None else (best, *span)
    return Finding(alert.kind, alert.detail, alert.severity, evidence, position, alert.suspects)


def slot_of(fault: Fault) -> str:
    return f"sensor.{fault.blames[0]}" if fault.blames else fault.kind


def blamed(findings: Findings) -> set[str]:
    """The instruments that are known to be wrong."""
    roles = {
        slot.removeprefix("sensor.") for slot, each in findings.items() if each.kind == "sensor" and not each.due_at
    }
    return roles.union(*(FAULTS[each.fault].blames for each in findings.values() if each.fault))


def findings_of(models: Models, story: Story, suspected: Collection[str]) -> Findings:
    found = {slot_of(FAULTS[each.fault]): _of_standing(models, story, each) for each in story.standing}
    if story.recent and (clog := _of_wear(models, story, "clog" in suspected)):
        is_shut = story.wear[0] > tol.NO_FLOW and models.design.kind == "zone"
        found["no_flow" if is_shut else "clog"] = Finding("no_flow", "valve_open", "critical") if is_shut else clog
    return found


def _readings(seen: Observation, flow: float | None, tail: float | None) -> Evidence:
    return {
        "head_m": seen.head,
        "tail_m": seen.tail,
        "flow_lph": seen.flow,
        "expected_flow_lph": flow,
        "expected_tail_m": tail,
        "extra_loss_m": None if tail is None or seen.tail is None or seen.head is None else tail - seen.tail,
    }


def _of_standing(models: Models, story: Story, standing: Standing) -> Finding:
    design, fault, seen = models.design, FAULTS[standing.fault], story.recent[-1]
    alike = tuple(each for each in story.standing if each.fault == standing.fault)
    flow, tail = expected(models, story, models.line(story, alike), seen)
    lost = sum(each.lost_l for each in alike)
    leak = leak_flow(models, story, seen)
    facts = Facts(
        design,
        standing.size,
        standing.place,
        standing.instruments,
        not standing.before,
        flow,
        tail,
        seen.tail,
        leak,
        lost,
    )
    detail, severity, own = fault.describe(facts)
    evidence = (own or {}) | _readings(seen, flow, tail)
    if standing.rival:
        evidence["may_be"] = standing.rival.partition(" ")[0]
    position = None if detail == "or_gauge" else _position(models, story, standing)
    return Finding(fault.kind, detail, severity, evidence, position, fault=fault.name)


def _position(models: Models, story: Story, standing: Standing) -> tuple[float, float, float] | None:
    design, span = models.design, standing.span
    if span is None or not design.has_tape or design.line.is_fed_from_both_ends:
        return None
    if any(FAULTS[each.fault].blames for each in story.standing):
        return None
    # A zone's model is its average lateral, which can place a leak only when all of them carry its water.
    if design.kind == "zone" and span[0] < tol.ZONE_FAR_END:
        return None
    best, low, high = (
        min(design.line.length, round(share * design.line.length, 1)) for share in (standing.place, *span)
    )
    return best, low, high


def _design_clog(design: Design, seen: Observation, is_open: bool) -> float | None:
    """Its shortfall in percent, if the paper's verdict is surely a clog."""
    if (found := drift.shortfall_from_design(design, seen)) is None:
        return None
    shortfall, margin = found[0], -tol.CLEARS_WITHIN_PCT if is_open else found[1]
    return shortfall if shortfall - margin > design.site.verdicts.clog_above else None


def _of_wear(models: Models, story: Story, is_open: bool) -> Finding | None:
    design, seen, (size, shape) = models.design, story.recent[-1], story.wear
    instruments = shared_instruments(story.baseline, seen) or seen.instruments
    limits, ease = design.site.verdicts, tol.HYSTERESIS if is_open else 1
    least = tol.CLOG * {HEAD | METER: 1.5, TAIL | METER: 2, HEAD | TAIL: 2}.get(instruments, 1) + story.wear_doubt
    if instruments == METER:
        least = tol.BLIND_CLOG if design.kind == "lateral" else max(tol.REGULATED_CHANGE, least)
    is_against_design = size * ease < least
    if is_against_design:
        first = models.typical(story) if story.learned_at is not None else seen
        if first is None or story.standing or story.is_set_by_user or not _design_clog(design, first, is_open):
            return None
        if not (found := _design_clog(design, seen, is_open)):
            return None
    sound = design.line if is_against_design else models.line(story, is_clean=True)
    flow, tail = expected(models, story, sound, seen)
    if is_against_design:
        shortfall: float | None = found
    elif instruments & METER:
        head = seen.head or design.usual_head
        shortfall = 100 * -math.expm1(models.curve(models.line(story)).at(head)[0] - models.curve(sound).at(head)[0])
    else:
        shortfall = None
    severity: Severity = "warning"
    if shortfall is not None and (shortfall > limits.severe_above or shortfall <= limits.watch_above):
        severity = "critical" if shortfall > limits.severe_above else "info"
    facts = Facts(design, size, shape, instruments, is_against_design, flow, tail, seen.tail, 0.0, 0.0)
    flushing = pipe_flow(design.line.diameter) * design.line.laterals if design.has_tape else None
    evidence: Evidence = {"shortfall_pct": shortfall, "flushing_lph": flushing}
    return Finding(
        "clog", FAULTS["clog"].describe(facts).detail, severity, evidence | _readings(seen, flow, tail), fault="clog"
    )
