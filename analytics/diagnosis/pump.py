"""A station's supply, and whether it is the cause of a zone's want of water."""

import msgspec

from analytics import tolerances as tol
from analytics.diagnosis.findings import Finding, Findings, suspect

SUPPLY_SLOTS = frozenset({"low_pressure", "no_flow"})
_DEAD = Finding("no_flow", "pump", "critical")


class Service(msgspec.Struct, array_like=True):
    """What the station gives while one zone runs."""

    usual: tuple[float, float] | None = None  # m, before and after its filter
    seconds: float = 0.0
    lately_s: float = 0.0  # for which it has been enough; or, if negative, too little
    is_starved: bool = False
    is_pump_weak: bool = False


class Pump(msgspec.Struct):
    services: dict[str, Service] = {}
    wanting: dict[str, bool] = {}  # whether each zone found its supply wanting when it last ran
    pumped_at: float | None = None
    resumed_at: float = 0.0  # after it had stood for too long

    def serve(self, zone: str, needed: float, before: float, after: float, seconds: float, is_full: bool) -> None:
        """Zones that are filling pull any pump down its curve, so then only no pressure at all counts."""
        if not is_full and after > tol.WORKING_PRESSURE_M:
            return
        service = self.services.setdefault(zone, Service())
        usual = service.usual or (before, after)
        if after < max(tol.WORKING_PRESSURE_M, min(tol.STARVED * usual[1], needed)):
            for other in self.services.values():
                other.lately_s = min(other.lately_s, 0.0)
            service.lately_s -= seconds
            service.is_starved = service.is_starved or -service.lately_s >= tol.STARVED_S
            service.is_pump_weak = before < max(tol.WORKING_PRESSURE_M, tol.STARVED * usual[0])
            return
        # It stays to blame for long enough for the zone's own finding to end.
        service.lately_s = max(service.lately_s, 0.0) + seconds
        for each in self.services.values() if service.is_pump_weak and service.lately_s >= tol.STARVED_S else ():
            each.is_pump_weak = False
        service.is_starved = service.is_starved and service.lately_s < tol.SERVED_AGAIN_S
        service.seconds = min(service.seconds + seconds, tol.SERVICE_MEMORY_S)
        weight = min(1.0, seconds / service.seconds)
        service.usual = (usual[0] + weight * (before - usual[0]), usual[1] + weight * (after - usual[1]))

    def is_to_blame(self, zone: str) -> bool:
        """For a zone's want of water. With no gauge at the station, it is when zone after zone wants it."""
        if service := self.services.get(zone):
            return service.is_starved
        return sum(self.wanting.values()) >= max(tol.ZONES_IN_A_ROW, len(self.wanting) / 3)

    def is_starving(self, zone: str) -> bool:
        service = self.services.get(zone)
        return service is not None and service.lately_s < 0

    def _is_weak(self) -> bool:
        """Until a zone that it failed has been served again: a small zone proves nothing."""
        return any(each.is_pump_weak for each in self.services.values()) if self.services else self.is_to_blame("")

    def hear_zone(self, zone: str, is_wanting: bool) -> None:
        self.wanting[zone] = is_wanting

    def tell(self, found: Findings, running: list[str], before: float | None, has_water: bool, time: float) -> None:
        """`running` are the zones that should be getting water now."""
        wanting = [zone for zone in running if self.wanting.get(zone) and self.is_to_blame(zone)]
        has_no_pressure = wanting == running if before is None else before < tol.WORKING_PRESSURE_M
        suspect(found, "no_flow", _DEAD, bool(running) and has_no_pressure and not has_water, time, tol.PUMP_LAG_S)
        if has_water and running:
            found.pop("no_flow", None)
        if any(zone not in self.services or self.services[zone].is_pump_weak for zone in wanting):
            if "no_flow" not in found:
                found.setdefault("low_pressure", Finding("low_pressure", evidence={"head_m": before}))
        elif running and not self._is_weak():
            found.pop("low_pressure", None)
