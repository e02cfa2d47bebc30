"""A station's flows become each zone's own, where the data can tell; and where it cannot, a list of suspects."""

import math
from collections.abc import Mapping

import msgspec
import numpy as np

from analytics import tolerances as tol
from analytics.design import Design
from analytics.diagnosis.findings import Finding, Findings
from analytics.diagnosis.mixture import COMMON, MAIN, Bank, Belief, Part
from analytics.results import AlertKind, Evidence
from analytics.series.intervals import Window
from analytics.series.mixes import Mix


class Member(msgspec.Struct):
    index: int
    model: str  # what its factors are factors on
    seen_at: float
    head: float | None = None  # when it last ran
    reference: float | None = None  # its first factor, as first told
    settled: float = 0.0  # its change, when that was last agreed on
    is_settled: bool = True


class AttributionState(msgspec.Struct):
    members: dict[str, Member] = {}
    beliefs: list[Belief] = []
    unit: float = 0.0  # L/h: the first flow seen
    pressure: float | None = None  # in the main, then
    time: float = 0.0
    main: float = 0.0  # as last agreed on, in units
    common: float = 0.0
    witness: list[str] | None = None  # the zones that were running when one of those two seemed to move
    main_lost_l: float = 0.0
    doubt: tuple[float, float] | None = None  # since when there have been suspects, and the running time in that
    mixes: int = 0


class Attribution:
    def __init__(self, state: AttributionState, designs: Mapping[str, Design]) -> None:
        self.state, self._designs, self._bank = state, designs, Bank(state.beliefs)
        self._factors = self._bank.factors()
        self.suspects: tuple[float, list[str]] | None = None

    def modelled(self, zone: str, head: float | None) -> float:
        """L/h. A zone with no tape counts as the first flow seen, until the filters know better."""
        design = self._designs[zone]
        log_flow = design.curve.at(head or design.usual_head)[0]
        if design.has_tape:
            return math.exp(log_flow)
        return math.exp(log_flow - design.curve.at(design.usual_head)[0]) * (self.state.unit or 1.0)

    def expected(self, zone: str, head: float | None) -> float:
        member = self.state.members.get(zone)
        if member is None or member.model == "meter":
            return self.modelled(zone, head)
        return self.modelled(zone, head or member.head) * self._factors[member.index]

    def main_leak(self, pressure: float | None) -> float:
        """L/h."""
        return max(0.0, self.state.main) * self.state.unit * self._main_gain(pressure)

    def _main_gain(self, pressure: float | None) -> float:
        usual = self.state.pressure
        return math.sqrt(max(pressure, 0.0) / usual) if pressure is not None and usual else 1.0

    def forget(self, zone: str) -> None:
        if member := self.state.members.get(zone):
            member.model = ""

    def observe(self, mix: Mix) -> None:
        state, bank = self.state, self._bank
        if not state.unit:
            if not mix.zones or mix.flow <= 0:
                return
            state.unit, state.pressure, state.time = mix.flow / len(mix.zones), mix.pressure, mix.end
        bank.weather(min(abs(mix.end - state.time) / 86400, tol.RECENT_DAYS))
        parts = [self._part(zone, window, mix.end) for zone, window in mix.zones.items()]
        error = math.hypot(mix.flow_error / state.unit, tol.LEAST_MIX_ERROR)
        bank.observe(mix.flow / state.unit, error, self._main_gain(mix.pressure), parts)
        bank.save()
        state.time, state.mixes, self._factors = mix.end, state.mixes + 1, bank.factors()
        self._settle(mix)

    def _part(self, zone: str, window: Window, time: float) -> Part:
        state, bank, design = self.state, self._bank, self._designs[zone]
        head, tail, own = window.head.mean, window.tail.mean, window.flow
        model = "meter" if own is not None else design.fingerprint
        member = state.members.get(zone)
        if member is None or member.model != model:
            member = state.members[zone] = Member(member.index if member else bank.add_zone(), model, time, head)
            bank.start_zone(member.index, tol.ZONE_SPREAD if design.has_tape or own is not None else 1.0)
        reach = abs(math.log(max(head, 0.1) / max(member.head, 0.1))) if head and member.head else 0.0
        days = min(abs(time - member.seen_at) / 86400, tol.RECENT_DAYS)
        unknown = design.exponent_doubt * reach if head or own else tol.DAILY_REGULATED_FLOW * math.sqrt(min(days, 1.0))
        bank.loosen(member.index, days, unknown, tol.OFFSET_SHARE_DOUBT * reach)
        member.seen_at, member.head = time, head or member.head
        if own is not None:
            return Part(
                member.index, own / state.unit, math.hypot(window.flow_error, tol.HAND_FLOW), None, 0.0, False, False
            )
        loss, doubt = None, 0.0
        if head is not None and tail is not None:
            modelled = max(head + design.fall - design.at(head)[1], tol.WET_M / 5)
            error = math.hypot(
                tol.ZONE_LOSS_ERROR_M, window.head.rounding, window.tail.rounding, window.head.variance**0.5 / 10
            )
            loss, doubt = (head + design.fall - tail) / modelled, error / modelled
        flow_doubt = tol.DAILY_NET_FLOW if head is not None else tol.DAILY_REGULATED_FLOW / 2
        flow = self.modelled(zone, head or member.head) / state.unit
        return Part(member.index, flow, flow_doubt, loss, doubt, design.zone.joined_tails, True)

    def _settle(self, mix: Mix) -> None:
        """What nearly all the filters agree on is settled. A change whose owner they dispute has suspects."""
        state, (weights, changes) = self.state, self._bank.changes()
        is_agreed = weights @ (np.abs(changes - changes[0]) > tol.SAME_BELIEF) < tol.DISSENT
        # What all zones share takes more than one set of them to show, unless no zone could be the cause.
        has_moved = np.abs(changes[0, :2] - (state.main, state.common)).max() > tol.SAME_BELIEF
        state.witness = (state.witness or sorted(mix.zones)) if has_moved else None
        is_shown = state.witness != sorted(mix.zones) or all(window.metered_s for window in mix.zones.values())
        if is_shown or len(mix.zones) == len(self._designs):
            state.main = float(changes[0, MAIN]) if is_agreed[MAIN] else state.main
            state.common = float(changes[0, COMMON]) if is_agreed[COMMON] else state.common
        settled = np.zeros(changes.shape[1])
        settled[[MAIN, COMMON]] = state.main, state.common
        for member in state.members.values():
            column = 2 + member.index
            member.is_settled = bool(is_agreed[column])
            member.settled = settled[column] = float(changes[0, column]) if member.is_settled else member.settled
        if state.main >= tol.LEAST_MAIN_LEAK:
            state.main_lost_l += self.main_leak(mix.pressure) * (mix.end - mix.start) / 3600
        else:
            state.main_lost_l = 0.0
        self.suspects = None
        for sign in (1, -1):
            is_moved = sign * (changes - settled) > tol.LEAST_SUSPECT_CHANGE
            if weights @ is_moved.any(axis=1) > 1 - tol.DISSENT:
                chances = weights @ is_moved
                shared = ((name, each) for name, each in state.members.items() if each.model != "meter")
                names = [name for name, each in shared if chances[2 + each.index] > tol.DISSENT / 2]
                self.suspects = (
                    sign * float((sign * (changes[0] - settled)).max()),
                    sorted(set(names) & set(self._designs)),
                )
                break
        since, running_s = state.doubt or (mix.start, 0.0)
        state.doubt = (since, running_s + mix.end - mix.start) if self.suspects else None

    def change_of(self, zone: str) -> float | None:
        """How a zone's flow has changed, as a share; None while that is in doubt, or the meter is."""
        member = self.state.members.get(zone)
        if member is None or not member.is_settled or member.model in ("meter", ""):
            return None
        return None if abs(self.state.common) >= tol.REGULATED_CHANGE else member.settled

    def flow_of(self, zone: str, head: float | None) -> float:
        """As a meter of its own would have shown it.

        Only the change is sure. What the filters later learn of its first flow is left out, or it would pass for one.
        """
        member = self.state.members[zone]
        if member.reference is None:
            first, doubt = self._bank.first(member.index)
            member.reference = first if doubt < tol.ZONE_SPREAD / 2 or not self._designs[zone].has_tape else 1.0
        return self.modelled(zone, head or member.head) * member.reference * max(0.0, 1 + member.settled)

    def tell(self, found: Findings, mix: Mix) -> None:
        """Bring the station's findings up to date."""
        state, wanted = self.state, Findings()
        if self.suspects and self.suspects[1] and state.doubt:
            size, names = self.suspects
            has_lasted = (
                mix.end - state.doubt[0] >= tol.SUSPECTS_AFTER_S[0] or state.doubt[1] >= tol.SUSPECTS_AFTER_S[1]
            )
            kind: AlertKind = "leak" if size > 0 else "clog"
            if size >= tol.BURST or has_lasted or kind in found:
                litres = abs(size) * max(self.expected(name, None) for name in names)
                evidence: Evidence = {"leak_lph": litres} if size > 0 else {"shortfall_pct": -100 * size}
                wanted[kind] = Finding(kind, "unknown_zone", "warning", evidence, suspects=names)
        was_main = "leak" in found and found["leak"].detail == "main"
        if state.main >= tol.LEAST_MAIN_LEAK / (tol.HYSTERESIS if was_main else 1):
            numbers: Evidence = {"leak_lph": self.main_leak(None), "water_lost_l": state.main_lost_l or None}
            finding = Finding("leak", "main", "critical" if state.main >= tol.SERIOUS_LEAK else "warning", numbers)
            if "leak" in wanted:
                wanted["leak.zone"] = wanted["leak"]
            wanted["leak"] = finding
        if abs(state.common) >= tol.REGULATED_CHANGE:
            # With gauges on the zones, their pressure is known, and only the meter is left to blame.
            if any(member.head for member in state.members.values()):
                detail, key = (
                    ("meter_disagrees", "shortfall_pct") if state.common < 0 else ("meter_overcounts", "excess_pct")
                )
                wanted["sensor.count"] = Finding("sensor", detail, evidence={key: 100 * abs(state.common)})
            elif state.common < 0:
                wanted["supply"] = Finding("low_pressure", "all_zones", evidence={"shortfall_pct": -100 * state.common})
        for slot in ("leak", "leak.zone", "clog", "sensor.count", "supply"):
            before, now = found.get(slot), wanted.get(slot)
            if now is None and (state.mixes >= tol.MIXES_TO_CLEAR or before is None):
                found.pop(slot, None)
            elif now and (before is None or _differs(before, now)):
                found[slot] = now


def _differs(before: Finding, now: Finding) -> bool:
    """Enough to put the alert out again."""
    pairs = ((before.evidence.get(key), value) for key, value in now.evidence.items())
    has_moved = any(
        not (isinstance(a, float) and isinstance(b, float) and math.isclose(a, b, rel_tol=0.1)) and a != b
        for a, b in pairs
    )
    return has_moved or (before.detail, before.suspects, before.severity) != (now.detail, now.suspects, now.severity)
