"""The routes that break the simulated farm. Only the demo has them."""

import random

from fastapi import APIRouter

from dripcore.errors import InputError
from dripcore.site import Site
from dripwatch.web.changes import OfSubject
from dripwatch.web.common import known_subject
from simulators import Simulator

# Each button, as the simulator's fault and its size.
_OF_LATERALS = {"leak": ("leak", 0.25), "clog": ("tail_clog", 0.2)}
_OF_ZONES = {
    "leak": ("leak", 0.25),
    "clog": ("clog", 0.25),
    "low_pressure": ("supply_drop", 0.45),
    "stuck_valve": ("valve_stuck_shut", 1.0),
}
_OF_STATIONS = {"main_leak": ("main_leak", 0.15), "filter": ("filter", 0.25), "pump_failure": ("pump_failure", 1.0)}


class Mischief(OfSubject):
    fault: str


def _faults_of(site: Site, name: str) -> dict[str, tuple[str, float]]:
    return _OF_LATERALS if name in site.laterals else _OF_STATIONS if name in site.stations else _OF_ZONES


def controls(simulator: Simulator) -> APIRouter:
    router, site = APIRouter(), simulator.site
    offered = {
        name: [*_faults_of(site, name), "dead_sensor", "mend"]
        for name in (*site.laterals, *site.watched_zones(), *site.stations)
    }

    @router.get("/demo/faults")
    def list_faults() -> dict[str, list[str]]:
        """What can be done to each lateral, zone and station."""
        return offered

    @router.post("/demo/faults")
    def cause_fault(request: Mischief) -> dict[str, float | None]:
        """Returns a leak's true position, to hold the diagnosis against."""
        name, position = known_subject(site, request.subject), None
        if request.fault not in offered.get(name, ()):
            raise InputError(f'"{name}" cannot have that fault; it can have: {", ".join(offered.get(name, ["none"]))}')
        if request.fault in ("dead_sensor", "mend"):
            simulator.break_device(f"gauges-{name}", "dead" if request.fault == "dead_sensor" else None)
        if request.fault == "mend":
            simulator.inject(name, "repair")
            if name not in site.stations:
                simulator.inject(name, "flush", 1.0)
        elif request.fault != "dead_sensor":
            if request.fault == "leak":
                length = (site.laterals.get(name) or site.zones[name]).length or 0.0
                position = round(length * random.uniform(0.2, 0.6), 1)
            simulator.inject(name, *_faults_of(site, name)[request.fault], position)
        return {"position_m": position}

    return router
