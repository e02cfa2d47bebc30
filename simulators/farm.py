"""A site's laterals, simulated, at any speed."""

import csv
import gzip
import math
from collections.abc import Iterator
from pathlib import Path

from dripcore.errors import InputError
from dripcore.readings import Sample
from dripcore.site import Site
from dripcore.times import iso
from simulators.lateral import SimulatedLateral, Truth
from simulators.reporting import Reporter
from simulators.scenario import Fault, Scenario, check_against
from simulators.sensors import Sensors

_LOGGED_BEFORE_S, _LOGGED_AFTER_S = 600.0, 900.0


class Farm:
    """Times are Unix seconds, and for each lateral must not go back. `start` overrides the scenario's."""

    def __init__(self, site: Site, scenario: Scenario, start: float | None = None) -> None:
        check_against(site, scenario)
        planned = scenario.start if scenario.start.tzinfo else scenario.start.replace(tzinfo=site.tzinfo)
        self.start = planned.timestamp() if start is None else start
        self._site, self._scenario = site, scenario
        self._laterals = {name: SimulatedLateral(site, name, scenario) for name in site.laterals}
        self._sensors = {
            name: Sensors(lateral, scenario, name, scenario.instruments.meter_resolution)
            for name, lateral in self._laterals.items()
        }

    def truth(self, lateral: str, time: float) -> Truth:
        """The true head, tail, flow, leak and volume."""
        return self._laterals[lateral].truth(time - self.start)

    def read(self, lateral: str, time: float) -> Sample:
        """What the instruments show."""
        return Sample(time, lateral, *self._sensors[lateral].read(time - self.start))

    def inject(
        self, lateral: str, kind: str, time: float, size: float | None = None, position_m: float | None = None
    ) -> None:
        """Add a fault, as a scenario file would, from `time` on."""
        if not 0 <= (position_m or 0) <= self._site.lateral(lateral).length:
            raise InputError(f"the position, {position_m:g} m, is not on lateral {lateral}")
        keys: dict[str, object] = {"kind": kind, "at": f"{max(0.0, time - self.start)} s"}
        if size is not None:
            keys["size"] = size
        if position_m is not None:
            keys["position"] = f"{position_m} m"
        self._laterals[lateral].faults.append(Fault.model_validate(keys))

    def samples(self, duration_s: float, interval_s: float, skip_rest: bool = False) -> Iterator[Sample]:
        """Every lateral at each interval. With `skip_rest`, only from shortly before a watering to shortly after."""
        quality = self._scenario.instruments
        if quality.reports_every or quality.reports_lost or quality.on_change is not None:
            return self._reported(duration_s, interval_s, skip_rest)
        return self._polled(duration_s, interval_s, skip_rest)

    def _reported(self, duration_s: float, interval_s: float, skip_rest: bool) -> Iterator[Sample]:
        moments: dict[tuple[float, str], dict[str, Reporter]] = {}
        for name in self._laterals:
            for role in Sample._fields[2:]:
                reporter = Reporter(self._scenario.instruments, role, f"{self._scenario.seed} {name}", interval_s)
                moments.setdefault((reporter.phase, name), {})[role] = reporter
        rota, turn = sorted(moments.items()), 0
        while rota and (begins := turn * reporter.period) < duration_s:
            turn += 1
            for (phase, name), reporters in rota:
                if (elapsed := begins + phase) < duration_s and (not skip_rest or self._near_a_watering(name, elapsed)):
                    shown = self.read(name, self.start + elapsed)._asdict()
                    heard = {role: shown[role] for role, each in reporters.items() if each.heard(elapsed, shown[role])}
                    if heard:
                        yield Sample(self.start + elapsed, name, *map(heard.get, Sample._fields[2:]))

    def _polled(self, duration_s: float, interval_s: float, skip_rest: bool) -> Iterator[Sample]:
        step = 0
        while (elapsed := step * interval_s) < duration_s:
            due = [name for name in self._laterals if not skip_rest or self._near_a_watering(name, elapsed)]
            for name in due:
                yield self.read(name, self.start + elapsed)
            step += 1
            if not due:
                wake = min(
                    (lateral.timetable.next_start(elapsed) for lateral in self._laterals.values()), default=math.inf
                )
                step = max(step, math.ceil(min(wake - _LOGGED_BEFORE_S, duration_s) / interval_s))

    def _near_a_watering(self, name: str, elapsed: float) -> bool:
        run = self._laterals[name].timetable.run_at(elapsed + _LOGGED_BEFORE_S)
        return run is not None and elapsed < run.end + _LOGGED_AFTER_S

    def write_log(self, path: Path, duration_s: float, interval_s: float, skip_rest: bool = False) -> int:
        """Write a logger file for `replay`, gzipped if the name ends in .gz. Returns its number of rows."""
        rows = 0
        with (gzip.open if path.suffix == ".gz" else open)(path, "wt", encoding="utf-8", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(["time", "lateral", "head (m)", "tail (m)", "meter (L)"])
            for time, *rest in self.samples(duration_s, interval_s, skip_rest):
                writer.writerow([iso(time), *rest])
                rows += 1
        return rows
