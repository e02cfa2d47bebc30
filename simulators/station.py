"""A pump, its filter and the main, and the head that they leave for the zones' valves."""

import math
from collections.abc import Callable
from typing import NamedTuple

from dripcore.site import Site
from simulators.faults import faults_of
from simulators.hydraulics import root
from simulators.line import SIZED_AT_M, Truth
from simulators.scenario import Scenario, TrueStation
from simulators.supply import Supply
from simulators.zone import SimulatedZone

_SHUTOFF = 1.3  # the pump's head with no flow, over that at its rated flow
_SPARE_HEAD_M = 24.0  # a pump that is sized for the scenario gives this much more than the zones want
_OPEN_VALVE_LOSS_M = 2.0
_WASH_S, _WASH_SHARE = 120.0, 0.25  # a backwash takes this share of the rated flow
_WASH_LOSS = 2.0  # the filter's loss is so many times greater while part of it is being washed
_SIZING_RUNS = 12


class _Valve(NamedTuple):
    zone: SimulatedZone
    limit: float  # the head that its regulator holds
    resistance: float  # m for each (L/h)^2

    def head(self, main: float) -> float:
        """The zone's head: the regulator's, or else what is left of the main's after the valve's own loss."""

        def needed(head: float) -> float:
            return head + self.resistance * self.zone.draw(head) ** 2

        if self.limit < main and needed(self.limit) <= main:
            return self.limit
        guess = min(self.limit, main * SIZED_AT_M / needed(SIZED_AT_M))
        return root(lambda head: needed(head) - main, guess, 0.05 * guess, 1e-4) if main > 0 else 0.0


def _peak_flow(zones: list[SimulatedZone]) -> float:
    """The most that is planned at once, in each zone's first irrigations."""
    runs = []
    for zone in zones:
        time = zone.timetable.next_start(-1.0)
        for _ in range(_SIZING_RUNS):
            if time < math.inf and (run := zone.timetable.run_at(time)):
                runs.append((run.start, run.start + run.watering.duration, zone.design_flow(run.watering.pressure)))
                time = zone.timetable.next_start(time)
    at_once = (sum(flow for start, end, flow in runs if start <= moment + 1e-3 < end) for moment, _, _ in runs)
    return max(at_once, default=max((zone.design_flow(SIZED_AT_M) for zone in zones), default=1000.0))


class SimulatedStation:
    """Its Truth has the heads before and after the filter as `head` and `tail`, and the main's leak."""

    def __init__(
        self, site: Site, name: str, scenario: Scenario, zones: list[SimulatedZone], advance: Callable[[float], None]
    ) -> None:
        self._true = true = scenario.stations.get(name) or TrueStation()
        self._advance, self._supply = advance, Supply(scenario.conditions, f"{scenario.seed} pump {name}")
        self.faults, self.starts, self.lead_s = faults_of(site, scenario, name), 0.0, true.pump_lead
        wanted = max((each.pressure for zone in zones for each in zone.timetable.waterings), default=SIZED_AT_M)
        self._rated_flow, self._rated_head = (
            true.rated_flow or _peak_flow(zones),
            true.pump_head or wanted + _SPARE_HEAD_M,
        )
        self._rated_main = max(1.0, self._rated_head - true.filter_loss - true.main_loss)
        self._now, self._main = Truth(0.0, 0.0, 0.0, 0.0, 0.0), self._rated_main
        self._volume = self._load = self._filtered = 0.0
        self._pumping_since: float | None = None
        self._wash_ends = -math.inf

    def truth(self, time: float) -> Truth:
        self._advance(time)
        return Truth(*self._now[:4], self._volume)

    def supply(self, time: float, pumping: bool, wanted: dict[SimulatedZone, float]) -> None:
        """Settle the station, and each zone at the head that it wants or as near as the pump can give."""
        if not pumping:
            self._pumping_since = None
        elif self._pumping_since is None:
            self._pumping_since, self.starts = time, self.starts + 1
        strength = 0.0 if self._pumping_since is None else self._supply.factor(time, self._pumping_since)
        shutoff = _SHUTOFF * self._rated_head * strength * (1 - self.faults.total("pump_failure", time))
        for zone, head in wanted.items():
            if not head or shutoff <= 0:
                zone.settle(0.0, time, supplied=shutoff > 0)
        if shutoff <= 0:
            self._now, self._filtered = Truth(0.0, 0.0, 0.0, 0.0, 0.0), 0.0
            return
        if self._load >= 1:
            self._load, self._wash_ends = 0.0, time + _WASH_S
        valves = [self._valve(zone, head) for zone, head in wanted.items() if head]
        self._balance(time, shutoff, valves, sum(zone.whole.flow for zone, head in wanted.items() if not head))

    def _valve(self, zone: SimulatedZone, head: float) -> _Valve:
        if zone.regulated:
            return _Valve(zone, head, _OPEN_VALVE_LOSS_M / zone.design_flow(SIZED_AT_M) ** 2)
        return _Valve(zone, math.inf, max(_OPEN_VALVE_LOSS_M, self._rated_main - head) / zone.design_flow(head) ** 2)

    def _balance(self, time: float, shutoff: float, valves: list[_Valve], seeping: float) -> None:
        """Find the head in the main at which the pump gives what everything draws."""
        true, rated, washing = self._true, self._rated_flow, time < self._wash_ends
        hole = self.faults.total("main_leak", time)
        filter_loss = (true.filter_loss + true.filter_loading * self._load) * (_WASH_LOSS if washing else 1)
        filter_loss += self.faults.total("filter", time) * self._rated_head

        def state(main: float, drawn: float) -> tuple[Truth, float]:
            """The station when the zones draw so much, and the head that this leaves in the main."""
            opening = rated * math.sqrt(max(0.0, main) / self._rated_main)
            leak, wash = hole * opening, washing * _WASH_SHARE * opening
            onward = drawn + seeping + leak
            load = ((onward + wash) / rated) ** 2
            before = shutoff - (_SHUTOFF - 1) * self._rated_head * load
            after = before - filter_loss * load
            shown = Truth(max(0.0, before), max(0.0, after), onward + wash * true.backwash_metered, leak, 0.0)
            return shown, after - true.main_loss * (onward / rated) ** 2

        def excess(main: float) -> float:
            return main - state(main, sum([valve.zone.draw(valve.head(main)) for valve in valves]))[1]

        # While every regulator holds, the flow does not depend on the main, and one pass is exact.
        main = self._main - excess(self._main)
        if main <= 0 or abs(excess(main)) > 1e-3:
            main = root(excess, self._main, 0.02 * self._rated_main, 1e-3)
        for valve in valves:
            valve.zone.settle(valve.head(main), time, supplied=False)
        self._main, self._now = main, state(main, sum([valve.zone.whole.flow for valve in valves]))[0]
        self._filtered = 0.0 if washing else self._now.flow

    def longest_step_s(self, time: float) -> float:
        wash = self._wash_ends - time if time < self._wash_ends else math.inf
        return min(wash, 5.0) if self._supply.restless else wash

    def pass_water(self, seconds: float) -> None:
        self._volume += self._now.flow * seconds / 3600
        if self._true.backwash_every:
            self._load += self._filtered / self._rated_flow * seconds / self._true.backwash_every
