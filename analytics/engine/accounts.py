"""Each zone's account with its station's meter: its water, its flow, and the irrigation that waits for them."""

from collections.abc import Mapping

import msgspec

from analytics import tolerances as tol
from analytics.diagnosis.attribution import Attribution
from analytics.diagnosis.fit import Fitted, observe
from analytics.diagnosis.observation import Observation, merged
from analytics.engine.share import Shared, apportion
from analytics.engine.subject import Subject
from analytics.results import Irrigation, VolumeSource
from analytics.series.mixes import Mix


class Account(msgspec.Struct):
    volume: float = 0.0
    with_others: float = 0.0  # L
    flow: float | None = None  # L/h, in the last mix
    is_alone: bool = False
    pool: Observation | None = None  # its gauges, since its flow last changed
    change: float = 0.0  # of its flow, as last handed on
    finished: Irrigation | None = None  # waiting for the station's record to catch up
    is_owed: bool = False  # its irrigation is over, and its flow still in doubt


class Accounts:
    def __init__(self, state: dict[str, Account], attribution: Attribution, zones: Mapping[str, Subject]) -> None:
        self._state, self._attribution, self._zones = state, attribution, zones

    def of(self, zone: str) -> Account:
        return self._state.get(zone) or self._state.setdefault(zone, Account())

    def book(self, shared: Shared, station: Subject) -> None:
        piece, leak = shared.piece, self._attribution.main_leak(shared.piece.after)
        parts, unexplained = apportion(shared, self._attribution.expected, leak)
        source: VolumeSource = "station" if len(parts) == 1 and not leak else "apportioned"
        time = (piece.start + piece.end) / 2 if piece.end - piece.start < tol.GAP_S else piece.end
        for name, litres in parts.items():
            account = self.of(name)
            account.volume += litres
            account.with_others += litres * (source == "apportioned")
            self._zones[name].book(time, litres, source)
        if unexplained:
            station.book(time, 0.0, None, unexplained)

    def credit(self, mix: Mix) -> None:
        """Take in a mix that has been weighed, and hand on each zone whose flow has newly been settled."""
        attribution = self._attribution
        expected = {name: each.flow or attribution.expected(name, each.head.mean) for name, each in mix.zones.items()}
        total = sum(expected.values()) + attribution.main_leak(mix.pressure)
        for name, window in mix.zones.items():
            if not window.metered_s:
                account, seen = self.of(name), observe(window, tol.SHARED_FLOW_ERROR, tol.ZONE_LOSS_ERROR_M / 2)
                account.flow, account.is_alone = mix.flow * expected[name] / (total or 1.0), len(mix.zones) == 1
                pool, change = account.pool, attribution.change_of(name)
                is_same = change is not None and abs(change - account.change) <= tol.LEAK and not account.is_owed
                account.pool = (
                    merged([pool, seen]) if pool and is_same and pool.instruments == seen.instruments else seen
                )
                account.is_owed = False
        for name, account in self._state.items():
            if account.pool and (change := attribution.change_of(name)) is not None:
                is_over = account.is_owed or account.pool.seconds >= tol.LONGEST_POOL_S
                if is_over or abs(change - account.change) > tol.LEAK:
                    self._hand_on(name, account, is_over)

    def _hand_on(self, name: str, account: Account, is_final: bool) -> bool:
        """Give the zone its pool, with the flow that is its own, to be judged as if it had a meter."""
        pool, change = account.pool, self._attribution.change_of(name)
        if pool is None or change is None:
            return False
        flow = self._attribution.flow_of(name, pool.head)
        seen = msgspec.structs.replace(pool, flow=flow, flow_error=tol.SHARED_FLOW_ERROR, is_shared=True)
        self._zones[name].judge(Fitted(seen, pool.seconds, is_final, is_final))
        account.change = change
        if is_final:
            account.pool, account.is_owed = None, False
        return True

    def close_due(self, until: float, knows_all_zones: bool) -> None:
        for name, account in self._state.items():
            if account.finished and account.finished.end <= until:
                self.close(name, knows_all_zones)

    def close(self, name: str, knows_all_zones: bool) -> None:
        """Put out a finished irrigation, with its water."""
        account, zone = self.of(name), self._zones[name]
        if (irrigation := account.finished) is None:
            return
        if not self._hand_on(name, account, is_final=True) and account.flow is None:
            zone.explainer.mark_unjudged("too_short" if knows_all_zones else "unknown_zones")
        elif account.pool:
            account.is_owed = True
            zone.explainer.mark_unjudged("in_doubt")
        if account.volume > 0:
            is_measured = account.with_others <= tol.OVERLAP_SHARE * account.volume
            irrigation.volume_l, irrigation.volume_source = account.volume, "station" if is_measured else "apportioned"
        irrigation.flow_cumulative_lph = account.flow
        zone.put_shared(irrigation, account.flow if account.is_alone else None)
        account.volume, account.with_others, account.flow, account.finished = 0.0, 0.0, None, None
