"""A station with its zones: the way from its one meter to each zone's water, observations and alerts."""

from collections.abc import Mapping

import msgspec

from analytics import tolerances as tol
from analytics.diagnosis.attribution import Attribution, AttributionState
from analytics.diagnosis.filter import Filter
from analytics.diagnosis.findings import Finding, Findings, suspect
from analytics.diagnosis.fit import Fitted, observe
from analytics.diagnosis.observation import Observation, merged
from analytics.diagnosis.pump import SUPPLY_SLOTS, Pump
from analytics.engine.share import Shared, ShareState, apportion, share
from analytics.engine.subject import Subject
from analytics.results import Irrigation, VolumeSource
from analytics.series.intervals import Interval
from analytics.series.mixes import Mix


class Account(msgspec.Struct):
    """A zone's irrigation, as the station's meter sees it."""

    volume: float = 0.0
    with_others: float = 0.0  # L
    flow: float | None = None  # L/h, in the last mix
    is_alone: bool = False
    pool: Observation | None = None  # its gauges since its flow last changed
    factor: float = 0.0  # its change then
    finished: Irrigation | None = None  # waiting for the station's record to catch up
    is_owed: bool = False  # its irrigation is over, and its flow still in doubt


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
        self.attribution = Attribution(state.attribution, {name: zone.design for name, zone in zones.items()})
        for table in (state.accounts, state.share.roster.present, state.pump.wanting):
            for name in table.keys() - zones.keys():
                del table[name]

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
        if (
            account
            and account.finished
            and (interval.has_begun or interval.step.end > account.finished.end + tol.LONGEST_INTERVAL_S)
        ):
            self._close_account(design.name, account)
        return {}

    def hold(self, irrigation: Irrigation) -> None:
        """A zone's irrigation waits for its water."""
        self.state.accounts.setdefault(irrigation.subject, Account()).finished = irrigation

    def forget(self, subject: Subject) -> None:
        """Learn a zone afresh; or, for the station, its filter and its zones' shares."""
        if subject is self._station:
            self.state.filter, self.state.pump = Filter(), Pump()
            self.state.attribution = AttributionState()
            self.attribution = Attribution(
                self.state.attribution, {name: zone.design for name, zone in self._zones.items()}
            )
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
        for shared in share(state.share, self._station.design, interval, self._zones):
            self._watch_supply(shared)
            if shared.piece.volume or any(each.volume for each in shared.present.values()):
                self._book(shared)
            if shared.mix:
                self._weigh(shared.mix)
        for window in interval.windows:
            if flow := window.flow if step.meter else state.flow:
                state.filter.watch(window, flow, state.found)
                self._station.explainer.mark_judged(window.end)
        for name, account in list(state.accounts.items()):
            if account.finished and (
                account.finished.end + tol.VALVE_LAG_S / 3 <= state.share.shared_until or not step.rows
            ):
                self._close_account(name, account)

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

    def _book(self, shared: Shared) -> None:
        piece, leak = shared.piece, self.attribution.main_leak(shared.piece.after)
        if piece.volume is None:
            return
        parts, unexplained = apportion(shared, self.attribution.expected, leak)
        source: VolumeSource = "station" if len(parts) == 1 and not leak else "apportioned"
        time = (piece.start + piece.end) / 2 if piece.end - piece.start < tol.GAP_S else piece.end
        for name, litres in parts.items():
            account = self.state.accounts.setdefault(name, Account())
            account.volume += litres
            account.with_others += litres * (source == "apportioned")
            self._zones[name].book(time, litres, source)
        if unexplained:
            self._station.book(time, 0.0, None, unexplained)

    def _weigh(self, mix: Mix) -> None:
        state, attribution = self.state, self.attribution
        is_blind = any(not window.head.seconds and not window.metered_s for window in mix.zones.values())
        is_starved = is_blind and any(map(state.pump.is_starving, mix.zones))
        for zone, window in mix.zones.items():
            if not window.head.seconds:
                state.pump.hear_zone(zone, is_starved)
        if is_starved or (mix.zones and not mix.flow and not is_blind):
            return  # a starved regulator or a stalled meter says nothing of the zones
        attribution.observe(mix)
        attribution.tell(state.found, mix)
        self._station.explainer.mark_judged(mix.end)
        for name, window in mix.zones.items():
            if not window.metered_s:
                account = state.accounts.setdefault(name, Account())
                account.is_alone = len(mix.zones) == 1
                account.flow = mix.flow * attribution.expected(name, window.head.mean) / (self._total(mix) or 1.0)
                seen = observe(window, tol.SHARED_FLOW_ERROR, tol.ZONE_LOSS_ERROR_M / 2)
                is_same = account.pool and not account.is_owed and account.pool.instruments == seen.instruments
                account.pool = merged([account.pool, seen]) if account.pool and is_same else seen
                account.is_owed = False
        for name, account in list(state.accounts.items()):
            member = state.attribution.members.get(name)
            if (
                member
                and member.is_settled
                and account.pool
                and (account.is_owed or abs(member.settled - account.factor) > tol.LEAK)
            ):
                self._hand_on(name, account, is_final=account.is_owed)

    def _total(self, mix: Mix) -> float:
        flows = (window.flow or self.attribution.expected(name, window.head.mean) for name, window in mix.zones.items())
        return sum(flows) + self.attribution.main_leak(mix.pressure)

    def _hand_on(self, name: str, account: Account, is_final: bool) -> None:
        """Give the zone its pool, with the flow that is its own, to be judged as if it had a meter."""
        pool, zone = account.pool, self._zones[name]
        flow = self.attribution.flow_of(name, pool.head) if pool else None
        if pool is None or flow is None:
            account.is_owed = is_final and pool is not None
            if is_final:
                zone.explainer.mark_unjudged(
                    "in_doubt" if pool else "too_short" if self._knows_all_zones() else "unknown_zones"
                )
            return
        seen = msgspec.structs.replace(pool, flow=flow, flow_error=tol.SHARED_FLOW_ERROR, is_shared=True)
        zone.judge(Fitted(seen, pool.seconds, is_final, is_final))
        account.factor = self.state.attribution.members[name].settled
        if is_final:
            account.pool, account.is_owed = None, False

    def _knows_all_zones(self) -> bool:
        return all(map(self.state.share.roster.heard.get, self._zones))

    def _close_account(self, name: str, account: Account) -> None:
        irrigation = account.finished
        assert irrigation is not None
        self._hand_on(name, account, is_final=True)
        if account.volume > 0:
            is_measured = account.with_others <= tol.OVERLAP_SHARE * account.volume
            irrigation.volume_l, irrigation.volume_source = account.volume, "station" if is_measured else "apportioned"
        irrigation.flow_cumulative_lph = account.flow
        self._zones[name].put_shared(irrigation, account.flow if account.is_alone else None)
        account.volume, account.with_others, account.flow, account.finished = 0.0, 0.0, None, None

    def flow_of(self, name: str) -> tuple[float | None, bool]:
        """A zone's flow lately, and whether it had the station to itself."""
        account = self.state.accounts.get(name)
        return (account.flow, account.is_alone) if account else (None, False)

    def obstacle(self) -> str | None:
        if not self.state.is_metered:
            return None if self.state.filter.flow else "too_few_instruments"
        if self.state.attribution.doubt:
            return "whose_change"
        return None if self._zones and self._knows_all_zones() else "unknown_zones"

    def is_learned(self) -> bool:
        zones = [zone.state.explain.story.learned_at is not None for zone in self._zones.values()]
        return self.state.filter.is_learned or (not self.state.filter.flow and any(zones))

    def running_zones(self) -> list[str]:
        return [name for name, zone in self._zones.items() if zone.state.latest.phase in ("filling", "steady")]
