"""What the site file says about one lateral, zone or station, worked out once."""

import math
from functools import cache
from typing import Literal, TypedDict

from analytics import tolerances as tol
from analytics.diagnosis.hydraulics import Curve, Line, curve_of
from analytics.methods import flow
from analytics.results import Verdict
from dripcore.readings import MeterKind
from dripcore.site import Lateral, Site, Station, Zone

# A zone with no tape borrows an ordinary lateral's hydraulics, and learns how many of them it amounts to.
_STAND_IN = Line(length=100.0, fall=0.0, diameter=0.016, k=130.0, x=0.5)


class Names(TypedDict):
    """The fields that say whose a result is."""

    lateral: str | None
    zone: str | None
    station: str | None


@cache
def _role_names(roles: tuple[str, ...]) -> tuple[str, ...]:
    return (*(f"{role.replace('_', ' ')} gauge" for role in roles[:2]), "meter", "valve")


class Design:
    def __init__(self, site: Site, name: str, meter_kind: MeterKind | None = None) -> None:
        self.site, self.name = site, name
        self.spec: Lateral | Zone | Station = site.laterals.get(name) or site.zones.get(name) or site.stations[name]
        spec = self.spec
        self.kind: Literal["lateral", "zone", "station"]
        if isinstance(spec, Station):
            self.kind, self.zone, self.names = "station", Zone(), Names(lateral=None, zone=None, station=name)
        else:
            self.kind, zone = ("lateral", spec.zone) if isinstance(spec, Lateral) else ("zone", name)
            self.zone = site.zone(zone)
            self.names = Names(lateral=name if self.kind == "lateral" else None, zone=zone, station=self.zone.station)
        self._read_instruments(meter_kind)
        self._read_tape()
        # Not `cached_property`, which would give each of a large site's designs a dictionary of its own.
        self._curve: Curve | None = None
        self._usual_loss: float | None = None

    def _read_instruments(self, meter_kind: MeterKind | None) -> None:
        site, roles = self.site, self.spec.ROLES
        points = {role: site.point(reference) for role, reference in self.spec.instruments.items()}
        self.meter_kind: MeterKind = meter_kind or (points["meter"].meter_kind if "meter" in points else "total")
        self.heights = [points[role].height if role in points else 0.0 for role in roles[:2]]
        self.role_names = _role_names(roles)
        devices = [site.devices[reference.rpartition(".")[0]] for reference in self.spec.instruments.values()]
        interval = min((each.reports_every or site.buses[each.bus].interval for each in devices), default=math.inf)
        longest, self.rest_step_s = tol.STEPS_S[self.kind]
        if self.kind != "lateral" and len(site.zones_of(self.names["station"] or "")) > tol.MANY_ZONES:
            longest = tol.LARGE_FARM_TICK_S
        self.tick_s = min(max(tol.SHORTEST_TICK_S, tol.TICK_READINGS[self.kind] * interval), longest)
        self.rest_step_s = self.rest_step_s or 2 * self.tick_s
        self.window_s = 1.9 * self.tick_s if self.tick_s == tol.SHORTEST_TICK_S else tol.WINDOW_TICKS * self.tick_s

    def _read_tape(self) -> None:
        spec = self.spec
        self.line, self.burial_factor, self.emitters = _STAND_IN, 1.0, 0
        self.usual_head, self.fill_s, self.exponent_doubt = tol.USUAL_HEAD_M, tol.USUAL_FILL_S, tol.UNKNOWN_EXPONENT
        self.nominal_flow: float | None = None
        self.pipe_volume: float | None = None
        self.greatest_flow: float | None = None
        self.fall = 0.0 if isinstance(spec, Station) else spec.fall
        count = 1 if isinstance(spec, Lateral) else spec.laterals if isinstance(spec, Zone) else None
        if isinstance(spec, Station) or not (spec.tape and spec.length and count):
            self.line = _STAND_IN._replace(fall=self.fall)
            return
        tape = self.site.tapes[spec.tape]
        each = spec.emitter_count(tape) if isinstance(spec, Lateral) else max(1, int(spec.length / tape.spacing + 1e-9))
        self.emitters, self.burial_factor = each * count, spec.burial_factor
        is_joined = isinstance(spec, Lateral) and self.zone.joined_tails
        k = each * tape.k * spec.burial_factor
        self.line = Line(spec.length, spec.fall, tape.inner_diameter, k, tape.x, count, is_fed_from_both_ends=is_joined)
        self.usual_head = tape.rated_pressure or tol.USUAL_HEAD_M
        self.exponent_doubt = tol.ASSUMED_EXPONENT if tape.x_is_assumed else tol.EXPONENT_DOUBT
        self.nominal_flow = self.flow_at(self.usual_head)
        self.pipe_volume = 1000 * count * spec.length * math.pi * tape.inner_diameter**2 / 4
        self.fill_s = 3600 * self.pipe_volume / self.nominal_flow
        self.greatest_flow = max(
            count * flow.pipe_flow(tape.inner_diameter, velocity=5), tol.GREATEST_FLOW * self.nominal_flow
        )

    @property
    def has_tape(self) -> bool:
        return self.emitters > 0

    @property
    def fingerprint(self) -> str:
        """Changes whenever the evidence would be judged otherwise."""
        return repr((self.line[:6], self.line.is_fed_from_both_ends, self.site.verdicts.leak_below))

    @property
    def curve(self) -> Curve:
        self._curve = self._curve or curve_of(self.line)
        return self._curve

    @property
    def usual_loss(self) -> float:
        if self._usual_loss is None:
            self._usual_loss = self.usual_head + self.fall - self.at(self.usual_head)[1]
        return self._usual_loss

    def at(self, head_m: float) -> tuple[float, float]:
        """The flow in L/h and the tail pressure that the design gives at this head pressure."""
        log_flow, tail = self.curve.at(head_m)
        return math.exp(log_flow), tail

    def flow_at(self, pressure: float) -> float:
        """L/h if every emitter had this pressure."""
        return self.line.laterals * self.line.k / self.burial_factor * math.pow(max(pressure, 0.0), self.line.x)

    def assess(
        self, head_m: float | None, tail_m: float | None, flow_lph: float | None
    ) -> tuple[float | None, float | None, Verdict | None]:
        """Theoretical flow, the published reduction rate, and the verdict once burial is allowed for."""
        if head_m is None or tail_m is None or not self.has_tape:
            return None, None, None
        theoretical = self.flow_at(flow.mean_head(head_m, tail_m, self.fall))
        if theoretical < 1e-6 or flow_lph is None:
            return theoretical or None, None, None
        return theoretical, *flow.rate_and_verdict(theoretical, flow_lph, self.burial_factor, self.site.verdicts)
