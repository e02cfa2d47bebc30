"""A station's supply, and which of its zones' findings it is the cause of."""

import msgspec

from analytics import tolerances as tol
from analytics.diagnosis.findings import Finding, Findings, suspect

SUPPLY_SLOTS = frozenset({"low_pressure", "no_flow"})


class Service(msgspec.Struct, array_like=True):
    """What the station gives while one zone runs: before and after its filter, usually and lately."""

    usual: tuple[float, float] | None = None
    seconds: float = 0.0
    starved_s: float = 0.0
    is_pump_weak: bool = False


class Pump(msgspec.Struct):
    services: dict[str, Service] = {}
    wanting: dict[str, bool] = {}  # the zones, last run first, and whether each found its supply wanting
    pumped_at: float | None = None

    def serve(self, zone: str, before: float | None, after: float | None, seconds: float) -> None:
        first, second = before if before is not None else after, after if after is not None else before
        if first is None or second is None:
            return
        service = self.services.setdefault(zone, Service())
        usual = service.usual or (first, second)
        is_starved = second < tol.STARVED * usual[1] or second < tol.WORKING_PRESSURE_M
        service.starved_s = service.starved_s + seconds if is_starved else 0.0
        service.is_pump_weak = first < tol.STARVED * usual[0] or first < tol.WORKING_PRESSURE_M
        if not is_starved:
            service.seconds = min(service.seconds + seconds, tol.SERVICE_MEMORY_S)
            weight = min(1.0, seconds / service.seconds)
            service.usual = (usual[0] + weight * (first - usual[0]), usual[1] + weight * (second - usual[1]))

    def is_to_blame(self, zone: str) -> bool:
        """For a zone's want of water. With no gauge at the station, it is when zone after zone wants it."""
        if service := self.services.get(zone):
            return service.starved_s >= tol.STARVED_S
        last = list(self.wanting.values())[-tol.ZONES_IN_A_ROW :]
        return len(last) == tol.ZONES_IN_A_ROW and all(last)

    def hear_zone(self, zone: str, is_wanting: bool) -> None:
        self.wanting.pop(zone, None)
        self.wanting[zone] = is_wanting

    def tell(self, found: Findings, running: list[str], before: float | None, flow: float | None, time: float) -> None:
        """`running` are the zones that should be getting water now."""
        if not running:
            suspect(found, "no_flow", _DEAD, False, time, 0.0)
            return
        is_dead = (before is not None and before < tol.WORKING_PRESSURE_M and not flow) or (
            before is None and all(self.wanting.get(zone) and self.is_to_blame(zone) for zone in running) and not flow
        )
        suspect(found, "no_flow", _DEAD, is_dead, time, tol.VALVE_LAG_S / 2)
        if flow:
            found.pop("no_flow", None)
        weak = [
            zone
            for zone in running
            if self.wanting.get(zone) and self.is_to_blame(zone) and self.services.get(zone, _WEAK).is_pump_weak
        ]
        if weak and not is_dead and "no_flow" not in found:
            found.setdefault("low_pressure", Finding("low_pressure", evidence={"head_m": before}))
        elif not any(self.is_to_blame(zone) for zone in running):
            found.pop("low_pressure", None)


_DEAD = Finding("no_flow", "pump", "critical")
_WEAK = Service(is_pump_weak=True)
