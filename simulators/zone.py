"""A zone behind its valve: many laterals, a few of them monitored, filling and draining together."""

import math
from collections.abc import Callable

from dripcore.site import Site
from dripcore.site.field import Lateral, Tape
from simulators.faults import faults_of
from simulators.hydraulics import DRY_BELOW_M, Curve, Solution
from simulators.kinds import OF_PIPES
from simulators.line import DRAIN_S, SIZED_AT_M, Day, Line, Truth, draw_day
from simulators.manifold import Group, solve_zone
from simulators.scenario import Fault, Scenario, TrueLateral, TrueZone
from simulators.supply import Supply
from simulators.timetable import zone_timetable

_USUAL_TAPE = {"spacing": "0.6 m", "k": 0.3, "x": 0.49, "inner_diameter": "22 mm"}
_USUAL_LENGTH_M, _USUAL_LATERALS = 200.0, 60
_LUMPS = 100  # the laterals that nobody monitors are solved with their emitters in so many lumps
_INRUSH = 0.6  # an empty zone draws this much more than a full one
_TAIL_WET_FROM = 0.85  # of the way to full
_FULL = 0.999
_ZONE_DAMAGE = (*OF_PIPES, "flush_valve")

_Damage = list[tuple[Fault, float]]


def design_of(site: Site, name: str) -> tuple[Lateral, Tape]:
    """A zone's ordinary lateral. What the site file leaves out is like a monitored one, or else of a usual kind."""
    zone = site.zones[name]
    like = next((lateral for lateral in site.laterals.values() if lateral.zone == name), None)
    tape_name = zone.tape or (like.tape if like else None)
    tape = site.tapes[tape_name] if tape_name else Tape.model_validate(_USUAL_TAPE)
    length = zone.length or (like.length if like else _USUAL_LENGTH_M)
    emitters = max(1, math.floor(length / tape.spacing + 1e-9))
    lumps = min(_LUMPS, emitters)
    design = Lateral.model_construct(
        tape="", length=length, fall=zone.fall, burial_factor=zone.burial_factor, emitters=lumps
    )
    return design, tape.model_copy(update={"given_k": tape.k * emitters / lumps, "cv": 0.0})


class Outlet:
    """A zone, or a monitored lateral in it: what its instruments would show. `advance` moves its plant's time on."""

    def __init__(self, site: Site, scenario: Scenario, name: str, line: Line, advance: Callable[[float], None]) -> None:
        self.line, self.faults, self._advance = line, faults_of(site, scenario, name), advance
        self.head = self.tail = self.flow = self.leak = self.volume = self.starts = 0.0
        self.dry_since: float | None = -math.inf

    def truth(self, time: float) -> Truth:
        self._advance(time)
        if self.dry_since is None:
            return Truth(self.head, self.tail, self.flow, self.leak, self.volume)
        rested = max(0.0, time - self.dry_since)
        if rested > 15 * DRAIN_S:
            return Truth(*self.line.at_rest(rested), self.flow, 0.0, self.volume)
        (head, tail), left = self.line.at_rest(rested), math.exp(-rested / DRAIN_S)
        return Truth(head + (self.head - head) * left, tail + (self.tail - tail) * left, self.flow, 0.0, self.volume)


class SimulatedZone:
    def __init__(self, site: Site, name: str, scenario: Scenario, advance: Callable[[float], None]) -> None:
        self._name, self._scenario, self._joined = name, scenario, site.zones[name].joined_tails
        self._has_station = site.zones[name].station is not None
        self._true = true = scenario.zones.get(name) or TrueZone()
        self._supply = Supply(scenario.conditions, f"{scenario.seed} valve {name}")
        self.timetable, self.regulated = zone_timetable(site, scenario, name), true.regulated
        design, tape = design_of(site, name)
        self.whole = Outlet(site, scenario, name, Line(design, tape, true, scenario, name), advance)
        self.outlets, self._head_factors = {name: self.whole}, []
        for each in site.laterals_by_zone().get(name, ()):
            own = scenario.laterals.get(each) or TrueLateral()
            batch = {"emitter_factor": true.emitter_factor, "exponent_shift": true.exponent_shift}
            own = own.model_copy(update={key: batch[key] for key in batch if key not in own.model_fields_set})
            line = Line(site.laterals[each], site.tape_of(each), own, scenario, each)
            self.outlets[each] = Outlet(site, scenario, each, line, advance)
            self._head_factors.append(own.pressure_factor)
        self._monitored = list(self.outlets.values())[1:]
        self._ordinary = max(0, (true.laterals or site.zones[name].laterals or _USUAL_LATERALS) - len(self._monitored))
        lines = [(self.whole.line, self._ordinary), *((outlet.line, 1) for outlet in self._monitored)]
        self._nominal_flow = sum(line.nominal_flow * count for line, count in lines)
        self._volume = sum(line.volume * count for line, count in lines)
        self._state: object = None
        self._curve, self._day = Curve(lambda _: []), Day(0.0, 1.0, 0.0, 0.0)
        self._full, self._steady_flows = 0.0, dict[float, float]()

    def design_flow(self, head: float) -> float:
        """Near enough to size a pump and a valve by."""
        return self._nominal_flow * math.pow(head / SIZED_AT_M, self.whole.line.exponent)

    def told_open(self, time: float) -> bool:
        """What the controller says, whatever the valve does."""
        run = self.timetable.run_at(time)
        return run is not None and time < run.end and not self.whole.faults.total("missed_irrigation", time)

    def may_draw(self, time: float) -> bool:
        leaky = ("valve_stuck_open", "seepage")
        faults = (fault for outlet in self.outlets.values() for fault in outlet.faults)
        return self.told_open(time) or any(fault.kind in leaky and fault.at <= time for fault in faults)

    def wanted_head(self, time: float) -> float:
        """The head that its valve lets through, given enough behind it. This readies the pipes for `draw`."""
        faults, run = self.whole.faults, self.timetable.run_at(time)
        opening = 1.0 if self.told_open(time) else min(1.0, faults.total("valve_stuck_open", time))
        if not opening or faults.total("valve_stuck_shut", time):
            return 0.0
        began = run.began if run else 0.0
        self._build(began, time)
        self._steady_flows.clear()
        if self.whole.dry_since is not None:
            self._full = self._left(time)
        watering = run.watering if run else next(iter(self.timetable.waterings), None)
        head = (watering.pressure if watering else SIZED_AT_M) * self._true.pressure_factor * self._day.pressure
        if not self._has_station:
            head *= self._supply.factor(time, began, watering.span if watering else math.inf)
        elif self.regulated:
            head *= self._supply.wander(time)
        return max(0.0, head * opening * (1 - faults.total("supply_drop", time)))

    def _left(self, time: float) -> float:
        """How full the pipes are when water comes again."""
        run, since = self.timetable.run_at(time), self.whole.dry_since
        if run and run.watering.filled and time == run.began:
            return 1.0
        return 1 - self.whole.line.emptied(time - (since or 0.0), draining=True)

    def _build(self, began: float, time: float) -> None:
        damage = self.whole.faults.sized(_ZONE_DAMAGE, time)
        own = [outlet.faults.sized(OF_PIPES, time) for outlet in self._monitored]
        drops = [round(outlet.faults.total("supply_drop", time), 3) for outlet in self._monitored]
        if self._state == (began, damage, own, drops):
            return
        self._state, self._day = (began, damage, own, drops), draw_day(self._scenario, self._name, began)
        valve = sum(size for fault, size in damage if fault.kind == "flush_valve")
        shared = [(fault, size) for fault, size in damage if fault.kind not in ("leak", "cut", "flush_valve")]
        holes = [(fault, size) for fault, size in damage if fault.kind in ("leak", "cut")]
        ends = []
        if valve and not self._joined:  # with no manifold, each lateral's own end is open
            ends = [(Fault.model_construct(kind="leak", position=math.inf), valve)]
        groups = self._ordinary_groups(shared + ends, holes) if self._ordinary else []
        first = len(groups)
        for outlet, its, factor, drop in zip(self._monitored, own, self._head_factors, drops, strict=True):
            if not groups:  # every lateral is monitored, so the zone's holes are in the first
                its = [*its, *((fault, size * len(own)) for fault, size in holes)]
            groups.append(Group(outlet.line.pipe(self._day, its + ends), 1, max(1e-3, factor * (1 - drop))))
        flush_valve = valve * self._nominal_flow / math.sqrt(SIZED_AT_M) if self._joined else 0.0

        def solve(head: float) -> list[Solution]:
            whole, *each = solve_zone(groups, head, self._joined, flush_valve)
            return [whole, *each[first:]]

        self._curve = Curve(solve, apart=1.1)

    def _ordinary_groups(self, shared: _Damage, holes: _Damage) -> list[Group]:
        """The sound ones, then those with each hole. A leak is spread so that each of its laterals doubles its flow."""
        line, sound, holed = self.whole.line, float(self._ordinary), []
        for fault, size in holes:
            lost = size * self._nominal_flow / line.nominal_flow
            if count := min(size, sound) if fault.kind == "cut" else min(lost, sound / 2):
                hole = (fault, 1.0 if fault.kind == "cut" else lost / count)
                holed.append(Group(line.pipe(self._day, [*shared, hole]), count))
                sound -= count
        return [Group(line.pipe(self._day, shared), sound)] * bool(sound) + holed

    def draw(self, head: float) -> float:
        if head not in self._steady_flows:  # the station asks about the same head several times as it settles
            self._steady_flows[head] = self._curve.at(head).flow
        return self._steady_flows[head] * self._inrush()

    def _inrush(self) -> float:
        return 1 + _INRUSH * (1 - self._full**4)

    def settle(self, head: float, time: float, supplied: bool) -> None:
        """Take this head from now on. A shut valve seeps only while it is `supplied`."""
        if head < DRY_BELOW_M:
            for outlet in self.outlets.values():
                nominal = self._nominal_flow if outlet is self.whole else outlet.line.nominal_flow
                outlet.flow = supplied * outlet.faults.total("seepage", time) * nominal
                outlet.dry_since = time if outlet.dry_since is None else outlet.dry_since
            self.whole.flow += sum(outlet.flow for outlet in self._monitored)
            return
        full = self._full
        charged, reached = 1 - 0.7 * (1 - full) ** 2, max(0.0, (full - _TAIL_WET_FROM) / (1 - _TAIL_WET_FROM))
        for index, outlet in enumerate(self.outlets.values()):
            steady = self._curve.at(head, index)
            if outlet.dry_since is not None:
                outlet.starts, outlet.dry_since = outlet.starts + 1 - full, None
            outlet.head, outlet.tail = steady.head * charged, steady.tail * reached * charged
            outlet.flow, outlet.leak = steady.flow * self._inrush(), steady.leak * full**2

    def longest_step_s(self) -> float:
        if self.whole.dry_since is not None or not self.whole.flow:
            return math.inf
        filling = 3600 * self._volume / self.whole.flow / 20 if self._full < 1 else math.inf
        return min(filling, 5.0) if self._supply.restless and not self._has_station else filling

    def pass_water(self, seconds: float) -> None:
        for outlet in self.outlets.values():
            outlet.volume += outlet.flow * seconds / 3600
        if self._full < 1 and self.whole.dry_since is None:
            kept = self.whole.flow * (1 - self._full**2 / self._inrush())
            self._full += kept * seconds / 3600 / self._volume
            self._full = 1.0 if self._full > _FULL else self._full
