"""A site's laterals, zones and stations, simulated, at any speed."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from dripcore.errors import InputError, suggestion
from dripcore.readings import AnySample, Sample, StationSample, ZoneSample
from dripcore.site import Site
from dripcore.site.toml_file import describe
from simulators import logs
from simulators.checks import check_against, unfit
from simulators.lateral import SimulatedLateral
from simulators.line import Truth
from simulators.plant import Plant, plants_of
from simulators.reporting import moments
from simulators.scenario import Fault, Scenario, in_whole_zone
from simulators.sensors import Measured, Sensors
from simulators.timetable import Timetable

_LOGGED_BEFORE_S, _LOGGED_AFTER_S = 600.0, 900.0


def _fitted(site: Site, scenario: Scenario, name: str) -> tuple[str, ...]:
    """What the site file names and the scenario adds. A site with no devices has all, unless the scenario says."""
    if name in site.laterals:
        return site.laterals[name].ROLES
    roles: tuple[str, ...]
    added: tuple[str, ...] | None
    if name in site.stations:
        subject, added = site.stations[name], scenario.instruments.stations
        roles, named = subject.ROLES, subject.instruments
    else:
        own = scenario.zones[name].instruments if name in scenario.zones else None
        roles, named = site.zones[name].ROLES, site.zones[name].instruments
        added = scenario.instruments.zones if own is None else own
    if added is None:
        added = () if site.devices else roles
    return tuple(role for role in roles if role in named or role in added)


class Farm:
    """Times are Unix seconds. They must not go back for a lateral, nor within a station and its zones.

    `start` overrides the scenario's. Where a method takes `lateral`, a zone's or a station's name will do too.
    """

    def __init__(self, site: Site, scenario: Scenario, start: float | None = None) -> None:
        check_against(site, scenario)
        planned = scenario.start if scenario.start.tzinfo else scenario.start.replace(tzinfo=site.tzinfo)
        self.start = planned.timestamp() if start is None else start
        self._site, self._scenario = site, scenario
        self._subjects: dict[str, Measured] = {}
        self._plants: dict[str, Plant] = {}
        self._supplies: list[tuple[list[Timetable], list[str]]] = []  # each with the subjects that it waters
        for plant in plants_of(site, scenario):
            self._subjects |= plant.members
            self._plants |= dict.fromkeys(plant.members, plant)
            self._supplies.append(([zone.timetable for zone in plant.zones.values()], list(plant.members)))
        for name in site.laterals:
            if not in_whole_zone(site, name):
                self._subjects[name] = lateral = SimulatedLateral(site, name, scenario)
                self._supplies.append(([lateral.timetable], [name]))
        self._roles = {name: _fitted(site, scenario, name) for name in self._subjects}
        self._sensors = {name: self._sensors_of(name) for name in self._subjects}
        self._readers = {name: self._reader(name) for name in self._subjects}
        self._meters_updated: dict[Plant, float] = {}

    def _sensors_of(self, name: str) -> Sensors:
        site, quality = self._site, self._scenario.instruments
        if name in site.laterals:
            resolution = quality.meter_resolution
        elif name in site.stations:
            resolution = site.stations[name].meter_resolution or quality.station_meter_resolution
        else:
            resolution = site.zones[name].meter_resolution or quality.zone_meter_resolution
        return Sensors(self._subjects[name], self._scenario, name, resolution, self._roles[name])

    def _reach(self, name: str, time: float) -> float:
        """Seconds from the start. A plant's time moves as one, so its slow meters must all update on the way."""
        if name not in self._subjects:
            raise InputError(f'site "{self._site.name}" has no "{name}" to simulate{suggestion(name, self._subjects)}')
        elapsed, period = time - self.start, self._scenario.instruments.meter_updates_every
        if period and (plant := self._plants.get(name)) and self._meters_updated.get(plant, -1) < elapsed // period:
            self._meters_updated[plant] = elapsed // period
            for member in plant.members:
                self._sensors[member].update_meter(elapsed)
        return elapsed

    def truth(self, lateral: str, time: float) -> Truth:
        """The true head, tail, flow, leak and volume. A station's head and tail are before and after its filter."""
        elapsed = self._reach(lateral, time)
        return self._subjects[lateral].truth(elapsed)

    def read(self, lateral: str, time: float) -> AnySample:
        """What the instruments show."""
        self._reach(lateral, time)
        return self._readers[lateral](time)

    def _reader(self, name: str) -> Callable[[float], AnySample]:
        """Made once for each subject, since a season asks millions of times."""
        read = self._sensors[name].read
        if name not in self._site.zones or name in self._site.laterals:
            kind = Sample if name in self._site.laterals else StationSample
            return lambda time: kind(time, name, *read(time - self.start))
        zone, has_valve = self._plants[name].zones[name], "valve" in self._roles[name]

        def read_zone(time: float) -> ZoneSample:
            elapsed = time - self.start
            told = has_valve and not zone.whole.faults.total("no_reply", elapsed)
            return ZoneSample(time, name, *read(elapsed), float(zone.told_open(elapsed)) if told else None)

        return read_zone

    def meter_rate(self, lateral: str, time: float) -> float:
        """What its meter would show if it gave L/h."""
        elapsed = self._reach(lateral, time)
        return self._sensors[lateral].rate(elapsed)

    def inject(
        self, lateral: str, kind: str, time: float, size: float | None = None, position_m: float | None = None
    ) -> None:
        """Add a fault, as a scenario file would, from `time` on."""
        self._reach(lateral, self.start)
        site, plant = self._site, self._plants.get(lateral)
        target = "lateral" if lateral in site.laterals else "station" if lateral in site.stations else "zone"
        keys: dict[str, Any] = {target: lateral, "kind": kind, "at": f"{max(0.0, time - self.start)} s"}
        keys |= {} if size is None else {"size": size}
        keys |= {} if position_m is None else {"position": f"{position_m} m"}
        try:
            fault = Fault.model_validate(keys)
        except ValidationError as error:
            raise InputError(f"{target} {lateral}: {describe(error, Fault)[0]}") from None
        for problem in unfit(site, fault):
            raise InputError(f"{target} {lateral}: {problem}")
        for name in plant.members if plant else [lateral]:
            if fault.strikes(site, name):
                self._subjects[name].faults.append(fault)
        if plant:
            plant.replan()

    def samples(self, duration_s: float, interval_s: float, skip_rest: bool = False) -> Iterator[AnySample]:
        """All that has instruments, at each interval. With `skip_rest`, only around the waterings of its supply."""
        quality = self._scenario.instruments
        if quality.reports_every or quality.reports_lost or quality.on_change is not None:
            return self._reported(duration_s, interval_s, skip_rest)
        return self._polled(duration_s, interval_s, skip_rest)

    def _polled(self, duration_s: float, interval_s: float, skip_rest: bool) -> Iterator[AnySample]:
        step, supplies = 0, [(tables, [n for n in names if self._roles[n]]) for tables, names in self._supplies]
        while (elapsed := step * interval_s) < duration_s:
            due = [names for tables, names in supplies if not skip_rest or _near_a_watering(tables, elapsed)]
            time = self.start + elapsed
            for names in filter(None, due):
                self._reach(names[0], time)
                yield from (self._readers[name](time) for name in names)
            step += 1
            if not due:
                wake = min((table.next_start(elapsed) for tables, _ in supplies for table in tables), default=math.inf)
                step = max(step, math.ceil(min(wake - _LOGGED_BEFORE_S, duration_s) / interval_s))

    def _reported(self, duration_s: float, interval_s: float, skip_rest: bool) -> Iterator[AnySample]:
        timetables = {name: tables for tables, names in self._supplies for name in names}
        for elapsed, name, reporters in moments(self._scenario, self._roles, interval_s, duration_s):
            if not skip_rest or _near_a_watering(timetables[name], elapsed):
                sample = self.read(name, self.start + elapsed)
                heard = [role for role, each in reporters.items() if each.heard(elapsed, getattr(sample, role))]
                if heard:
                    silent: dict[str, Any] = {role: None for role in self._roles[name] if role not in heard}
                    yield sample._replace(**silent)

    def write_log(self, path: Path, duration_s: float, interval_s: float, skip_rest: bool = False) -> int:
        """Write a logger file for `replay`, gzipped if the name ends in .gz. Returns its number of rows."""
        samples = self.samples(duration_s, interval_s, skip_rest)
        rows = logs.wide_rows(self._site, self._roles, samples) if self._plants else logs.long_rows(samples)
        return logs.write_rows(path, rows)


def _near_a_watering(timetables: list[Timetable], elapsed: float) -> bool:
    for timetable in timetables:
        run = timetable.run_at(elapsed + _LOGGED_BEFORE_S)
        if run is not None and elapsed < run.end + _LOGGED_AFTER_S:
            return True
    return False
