"""A station with its zones: the way from its one meter to each zone's water, observations and alerts."""

import math
from collections.abc import Mapping

import msgspec

from analytics import tolerances as tol
from analytics.diagnosis.attribution import Attribution, AttributionState
from analytics.diagnosis.filter import Filter
from analytics.diagnosis.findings import Finding, Findings, blamed, suspect
from analytics.diagnosis.pump import SUPPLY_SLOTS, Pump
from analytics.engine.accounts import Account, Accounts
from analytics.engine.share import Shared, ShareState, share
from analytics.engine.subject import Subject
from analytics.series.intervals import Interval
from analytics.series.mixes import Mix


class FarmState(msgspec.Struct):
    share: ShareState = msgspec.field(default_factory=ShareState)
    attribution: AttributionState = msgspec.field(default_factory=AttributionState)
    filter: Filter = msgspec.field(default_factory=Filter)
    pump: Pump = msgspec.field(default_factory=Pump)
    accounts: dict[str, Account] = {}
    found: Findings = {}
    is_metered: bool = False
    flow: float | None = None  # L/h that its running zones are expected to take


class Farm:
    def __init__(self, state: FarmState, station: Subject, zones: Mapping[str, Subject]) -> None:
        self.state, self._station, self._zones = state, station, zones
        for table in (state.accounts, state.share.roster.present, state.pump.wanting, state.pump.services):
            for name in table.keys() - zones.keys():
                del table[name]
        self._open_accounts()

    def _open_accounts(self) -> None:
        designs = {name: zone.design for name, zone in self._zones.items()}
        self.attribution = Attribution(self.state.attribution, designs)
        self.accounts = Accounts(self.state.accounts, self.attribution, self._zones)

    def is_metering(self, subject: Subject, interval: Interval) -> bool:
        return self.state.is_metered and interval.step.meter is None and subject.design.name in self._zones

    def hear(self, subject: Subject, interval: Interval, found: Findings) -> Findings:
        """Take in any of its subjects' intervals. Returns what it has found of the station."""
        design, state = subject.design, self.state
        if subject is self._station:
            self._hear_station(interval)
            return state.found
        zone = self._zones.get(design.names["zone"] or "")
        if zone is subject or (zone and zone.state.latest.time is None):
            state.share.roster.hear(zone.design.name, interval, zone is subject)
            if interval.phase != "resting" and (interval.head is not None or interval.step.meter):
                is_wanting = any(slot in found and not found[slot].due_at for slot in SUPPLY_SLOTS)
                state.pump.hear_zone(zone.design.name, is_wanting)
        account = state.accounts.get(design.name)
        if account and account.finished:
            is_overdue = interval.step.end > account.finished.end + tol.LONGEST_INTERVAL_S
            if interval.has_begun or is_overdue:
                self.accounts.close(design.name, self._knows_all_zones())
        return {}

    def forget(self, subject: Subject) -> None:
        """Learn a zone afresh; or, for the station, its filter and its zones' shares."""
        if subject is self._station:
            self.state.filter, self.state.pump = Filter(), Pump()
            self.state.attribution = AttributionState()
            self._open_accounts()
        else:
            self.attribution.forget(subject.design.name)

    def found_of(self, subject: Subject) -> Findings:
        return self.state.found if subject is self._station else {}

    def overruled(self, subject: Subject, found: Findings) -> frozenset[str]:
        """The findings that have their cause elsewhere in the farm."""
        zone, state = subject.design.names["zone"], self.state
        if zone is None:
            slots = {"supply"} if found.keys() & {"filter", *SUPPLY_SLOTS} else set()
            return frozenset(slots | {"low_pressure"} if "low_pressure" in found and self._is_overdrawn() else slots)
        is_stations = state.pump.is_to_blame(zone) or "no_flow" in state.found
        slots = set(SUPPLY_SLOTS) if is_stations else set()
        if "missed_irrigation" in found and (is_stations or self._has_stood(subject)):
            slots.add("missed_irrigation")
        return frozenset(slots)

    def _is_overdrawn(self) -> bool:
        """Whether a burst or a valve stuck open is pulling the pump down."""
        details = (each.detail for zone in self._zones.values() for each in zone.explainer.findings.values())
        return not {"burst", "valve_shut"}.isdisjoint(details)

    def _has_stood(self, subject: Subject) -> bool:
        """Whether a zone is overdue because the whole programme stopped. If so, the station says it."""
        pump, every = self.state.pump, subject.design.zone.water_every or 0.0
        time = subject.state.latest.time or 0.0
        if len(self._zones) > 1 and pump.pumped_at is not None and time - pump.pumped_at > tol.PUMP_STOOD * every:
            finding = Finding("missed_irrigation", evidence={"hours": round((time - pump.pumped_at) / 3600)})
            if not subject.has_alert("missed_irrigation"):
                self.state.found.setdefault("missed_irrigation", finding)
            return True
        return time - pump.resumed_at < every

    def _hear_station(self, interval: Interval) -> None:
        state, step = self.state, interval.step
        if step.rows:
            state.is_metered = step.meter is not None
        if interval.phase in ("filling", "steady") or (step.after_gap and step.rows):
            state.pump.pumped_at = step.end
            if state.found.pop("missed_irrigation", None) or "no_flow" in state.found:
                state.pump.resumed_at = step.end
        has_booked = not step.rows
        for shared in share(state.share, self._station.design, interval, self._zones):
            self._watch_supply(shared)
            volume = shared.piece.volume
            if volume or (volume is not None and any(each.volume for each in shared.present.values())):
                self.accounts.book(shared, self._station)
                has_booked = True
            if shared.mix:
                self._weigh(shared.mix)
        for window in interval.windows:
            if flow := window.flow if step.meter else state.flow:
                state.filter.watch(window, flow, state.found)
                self._station.explainer.mark_judged(window.end)
        until = state.share.shared_until - tol.VALVE_LAG_S / 3 if step.rows else math.inf
        self.accounts.close_due(until, self._knows_all_zones())
        for subject in (self._station, *self._zones.values()) if has_booked and interval.phase == "resting" else ():
            subject.put_water(step.end)

    def _watch_supply(self, shared: Shared) -> None:
        state, piece = self.state, shared.piece
        running = [zone for zone, each in shared.present.items() if each.draw > 0.5 or each.is_commanded]
        if not running and not state.found:
            return
        seconds = piece.end - piece.start
        if piece.volume is None:
            state.flow = sum(self.attribution.expected(zone, None) for zone in running)
        is_full = all(shared.present[zone].is_full for zone in running)
        if pressures := [each for each in (piece.before, piece.after) if each is not None]:
            for zone in running:
                needed = tol.REGULATOR_NEEDS * self._zones[zone].design.usual_head
                state.pump.serve(zone, needed, pressures[0], pressures[-1], seconds, is_full)
        is_wet = any(
            each.is_full and (each.head.mean or 0.0) > tol.WORKING_PRESSURE_M for each in shared.present.values()
        )
        state.pump.tell(state.found, running, piece.before, is_wet or bool(piece.volume), piece.end)
        stalled = Finding("sensor", "meter_stalled")
        suspect(state.found, "sensor.meter", stalled, is_wet and piece.volume == 0, piece.end, 2 * tol.VALVE_LAG_S)
        if piece.volume:
            state.found.pop("sensor.meter", None)

    def _weigh(self, mix: Mix) -> None:
        state, attribution = self.state, self.attribution
        is_blind = any(not window.head.seconds and not window.metered_s for window in mix.zones.values())
        is_starved = is_blind and any(map(state.pump.is_starving, mix.zones))
        for zone, window in mix.zones.items():
            if not window.head.seconds:
                state.pump.hear_zone(zone, is_starved)
        metered = (zone for zone, window in mix.zones.items() if window.metered_s)
        is_miscounted = any(
            not mix.zones[z].volume or "meter" in blamed(self._zones[z].explainer.findings) for z in metered
        )
        if is_starved or is_miscounted or (mix.zones and not mix.flow and not is_blind):
            return  # a starved regulator or a wrong meter says nothing of the zones
        attribution.observe(mix)
        attribution.tell(state.found, mix)
        self._station.explainer.mark_judged(mix.end)
        self.accounts.credit(mix)

    def _knows_all_zones(self) -> bool:
        return all(map(self.state.share.roster.heard.get, self._zones))

    def obstacle(self) -> str | None:
        if not self.state.is_metered:
            return None if self.state.filter.flow else "too_few_instruments"
        if self.state.attribution.doubt:
            return "whose_change"
        return None if self._zones and self._knows_all_zones() else "unknown_zones"

    def is_learned(self) -> bool:
        zones = [zone.explainer.is_learned for zone in self._zones.values()]
        return self.state.filter.is_learned or (not self.state.filter.flow and any(zones))

    def running_zones(self) -> list[str]:
        return [name for name, zone in self._zones.items() if zone.state.latest.phase in ("filling", "steady")]
