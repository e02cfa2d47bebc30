"""A station and its zones, or a zone with a supply of its own, moving through time together."""

import math

from dripcore.site import Site
from simulators.scenario import Scenario
from simulators.station import SimulatedStation
from simulators.zone import Outlet, SimulatedZone

_STEP_S = 60.0  # flows are held for at most this long
_MOMENT_S = 1e-3


class Plant:
    """Times are seconds from the scenario's start. Asked about the past, it gives the present."""

    def __init__(self, site: Site, scenario: Scenario, station: str | None, zones: list[str]) -> None:
        self.zones = {name: SimulatedZone(site, name, scenario, self.advance) for name in zones}
        self.members: dict[str, SimulatedStation | Outlet] = {}
        self._station = None
        if station is not None:
            self._station = SimulatedStation(site, station, scenario, list(self.zones.values()), self.advance)
            self.members[station] = self._station
        for zone in self.zones.values():
            self.members |= zone.outlets
        self._lead_s = self._station.lead_s if self._station else 0.0
        self._time = self._next_event = 0.0
        self._drawing: list[SimulatedZone] = []
        self._pumping = False
        self._settle()

    def advance(self, until: float) -> None:
        while self._time < until:
            step = _STEP_S if self._pumping or self._drawing else math.inf
            step = min([step, *(zone.longest_step_s() for zone in self._drawing)])
            if self._station and self._pumping:
                step = min(step, self._station.longest_step_s(self._time))
            end = min(until, self._next_event, self._time + max(step, _MOMENT_S))
            for zone in self._drawing:
                zone.pass_water(end - self._time)
            if self._station:
                self._station.pass_water(end - self._time)
            self._time = end
            self._settle()

    def replan(self) -> None:
        """Take in a fault that has just been added."""
        self._next_event = self._time
        self._settle()

    def _settle(self) -> None:
        time = self._time
        if time >= self._next_event:
            self._plan(time)
        wanted = {zone: zone.wanted_head(time) for zone in self._drawing}
        if self._station:
            self._station.supply(time, self._pumping, wanted)
        else:
            for zone, head in wanted.items():
                zone.settle(head, time, supplied=True)

    def _plan(self, time: float) -> None:
        """Which zones may draw, whether the pump runs, and until when that holds."""
        lead, events, self._pumping = self._lead_s, [math.inf], False
        for zone in self.zones.values():
            run, start = zone.timetable.run_at(time), zone.timetable.next_start(time)
            events += [start - lead, start, *((run.end, run.end + lead) if run else ())]
            due = time >= start - lead or (run is not None and time < run.end + lead)
            self._pumping |= due and not zone.whole.faults.total("missed_irrigation", time)
        for fault in (fault for member in self.members.values() for fault in member.faults):
            events += [fault.at, fault.until or 0.0]
        self._next_event = min(event for event in events if event > time)
        drawing = [zone for zone in self.zones.values() if zone.may_draw(time)]
        for zone in self._drawing:
            if zone not in drawing:
                zone.settle(0.0, time, supplied=False)
        self._drawing = drawing


def plants_of(site: Site, scenario: Scenario) -> list[Plant]:
    zones = site.watched_zones()
    return [
        *(
            Plant(site, scenario, name, [each for each in site.zones_of(name) if each in zones])
            for name in site.stations
        ),
        *(Plant(site, scenario, None, [name]) for name, zone in zones.items() if zone.station is None),
    ]
