"""The routes that break the simulated farm. Only the demo has them."""

import random
from typing import Literal

from fastapi import APIRouter

from dripwatch.web.changes import OfLateral
from simulators import Simulator


class Mischief(OfLateral):
    fault: Literal["leak", "clog", "dead_sensor", "mend"]


def controls(simulator: Simulator) -> APIRouter:
    router = APIRouter()

    @router.post("/demo/faults")
    def cause_fault(request: Mischief) -> dict[str, float | None]:
        """Returns a leak's true position, to hold the diagnosis against."""
        name, position = request.lateral, None
        length = simulator.site.lateral(name).length
        if request.fault == "leak":
            position = round(length * random.uniform(0.2, 0.6), 1)
            simulator.inject(name, "leak", 0.25, position)
        elif request.fault == "clog":
            simulator.inject(name, "tail_clog", 0.2)
        elif request.fault == "mend":
            simulator.inject(name, "repair")
            simulator.inject(name, "flush", 1.0)
        if request.fault in ("dead_sensor", "mend"):
            simulator.break_device(f"gauges-{name}", "dead" if request.fault == "dead_sensor" else None)
        return {"position_m": position}

    return router
