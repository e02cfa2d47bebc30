"""The engine's face: a whole site."""

import itertools
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from analytics import tolerances as tol
from analytics.arrays import Floats
from analytics.design import Design
from analytics.diagnosis import fit
from analytics.diagnosis.alerts import AlertBook, slot_of_alert
from analytics.diagnosis.neighbours import Board
from analytics.diagnosis.observation import Observation
from analytics.engine import carry, format1
from analytics.engine.clean.columns import Habits, Tick, ticks_of
from analytics.engine.farm import Farm, FarmState
from analytics.engine.gather import FAILED, STAMP, Gatherer, take_batch
from analytics.engine.snapshot import VERSION, EngineState, decode, encode, version_of
from analytics.engine.status import status_of
from analytics.engine.subject import Subject, SubjectState
from analytics.engine.uniformity import Uniformity
from analytics.results import Alert, LateralStatus, Output, StationStatus, Status, WaterUse, ZoneStatus
from analytics.series.steps import Note
from dripcore.readings import AnySample, MeterKind, Reading, Sample, point_key
from dripcore.site import Site

_CHUNK = 20_000  # samples between passes, so that memory stays flat


class Engine:
    """Feed it samples or readings in time order, and `take` what it has made of them."""

    def __init__(
        self, site: Site, snapshot: bytes | None = None, meters: Mapping[str, MeterKind] | None = None
    ) -> None:
        self.site = site
        is_format_1 = snapshot is not None and snapshot != b"" and version_of(snapshot) < VERSION
        state = self._state = decode(snapshot, EngineState) if snapshot and not is_format_1 else EngineState(VERSION)
        self._outputs: list[Output] = []
        self._book = AlertBook(site, state.alerts, self._outputs)
        designs = {name: Design(site, name, (meters or {}).get(name)) for name in site.subjects()}
        zones = Uniformity(site, designs, state.deliveries, self._book, self._outputs)
        self._subjects: dict[str, Subject] = {}
        self._gatherers: dict[str, Gatherer] = {}
        self._uses: dict[tuple[str, str], tuple[tuple[str, int], ...]] = {}
        self._ranks = {name: rank for rank, name in enumerate(designs)}
        self._due: dict[str, Gatherer] = {}
        self._has_columns, self._fed = False, 0
        leave_out = self._leave_out
        for name, design in designs.items():
            own = state.subjects.setdefault(name, SubjectState(design.fingerprint, design.spec.instruments))
            board = (
                state.boards.setdefault(design.names["zone"] or name, Board()) if design.kind == "lateral" else Board()
            )
            self._subjects[name] = Subject(design, own, board, self._book, zones, self._outputs)
            self._gatherers[name] = Gatherer(design, own.gather, leave_out)
            for role, point in design.spec.instruments.items():
                key, use = point_key(point), (name, design.spec.ROLES.index(role) + 1)
                self._uses[key] = (*self._uses.get(key, ()), use)
        farms: dict[str | None, Farm] = {}
        for name in site.stations:
            fed = {zone: self._subjects[zone] for zone in site.zones_of(name)}
            farms[name] = Farm(state.farms.setdefault(name, FarmState()), self._subjects[name], fed)
        for subject in self._subjects.values():
            subject.farm = farms.get(subject.design.names["station"])
        if snapshot and is_format_1:
            self._upgrade(decode(snapshot, format1.State))
        self._follow_edits()

    def _upgrade(self, old: format1.State) -> None:
        for name, lateral in old.laterals.items():
            if name in self.site.laterals:
                format1.carry_over(lateral, self._subjects[name])
        self.adopt({}, old.open_alerts())
        known = ((name, lateral) for name, lateral in old.laterals.items() if name in self.site.laterals)
        self.feed(Sample(time, name, *values) for name, lateral in known for time, *values in lateral.points)

    def _follow_edits(self) -> None:
        for subject in self._subjects.values():
            carry.follow_edit(subject)
        self._book.close_orphans(max((each.latest.time or 0.0 for each in self._state.subjects.values()), default=0.0))

    def feed(self, samples: Iterable[AnySample]) -> None:
        if self._has_columns:
            self._work()
        gatherers, due, rows = self._gatherers, self._due, iter(samples)
        while chunk := list(itertools.islice(rows, _CHUNK)):
            for order, (time, name, first, second, meter, *valve) in enumerate(chunk, self._fed):
                gatherer = gatherers[name]
                if gatherer.add((time, first, second, meter, valve[0] if valve else None, time), order):
                    due[name] = gatherer
            self._fed += len(chunk)
            if len(chunk) == _CHUNK:
                self._work()

    def feed_columns(self, name: str, times: Floats, values: Floats) -> None:
        """One subject's samples as arrays: `values` has a column for each role, and NaN for no reading.

        Feed every subject the same span of time, and then `take`.
        """
        if name in self._due or not self._has_columns:
            self._work()
        rows = np.full((len(times), STAMP + 1), np.nan)
        rows[:, 0], rows[:, STAMP], rows[:, 1 : 1 + values.shape[1]] = times, times, values
        self._has_columns = True
        if len(times) and self._gatherers[name].add_columns(rows):
            self._due[name] = self._gatherers[name]

    def feed_readings(self, readings: Iterable[Reading]) -> list[str]:
        """Feed one polling cycle. Returns the subjects that it touched."""
        if self._has_columns:
            self._work()
        found: dict[str, list[list[float | None]]] = {}
        for reading in readings:
            for name, column in self._uses.get((reading.device, reading.point), ()):
                rows = found.setdefault(name, [])
                if (
                    not rows
                    or rows[-1][column] is not None
                    or abs(reading.time - (rows[-1][0] or 0.0)) > tol.DISORDER_S
                ):
                    rows.append([reading.time, None, None, None, None])
                row = rows[-1]
                row[column] = FAILED if reading.value is None else reading.value
                if column == 3 and reading.value is not None:
                    row[0] = reading.time  # flow is worked out from the meter's times
        for name, rows in found.items():
            for time, first, second, meter, valve in rows:
                self._fed += 1
                if self._gatherers[name].add((time or 0.0, first, second, meter, valve, time or 0.0), self._fed):
                    self._due[name] = self._gatherers[name]
        self._fed += 1
        return list(found)

    def _leave_out(self, name: str, time: float) -> None:
        self._work()
        self._subjects[name].note_left_out(time)

    def _work(self) -> None:
        """Pass every tick that has closed through the stages."""
        self._has_columns = False
        if not self._due:
            return
        names = sorted(self._due, key=self._ranks.__getitem__)  # for ticks that closed at the same moment
        subjects, batch = [self._subjects[name] for name in names], take_batch([self._due[name] for name in names])
        self._due.clear()
        habits = Habits(
            [each.state.clean.carry for each in subjects],
            [each.design.meter_kind == "total" for each in subjects],
            [each.design.rest_step_s for each in subjects],
        )
        with np.errstate(all="ignore"):
            for tick in ticks_of(batch, habits):
                self._advance(subjects[tick.subject], tick)

    @staticmethod
    def _advance(subject: Subject, tick: Tick | None) -> None:
        try:
            subject.advance(tick)
        except Exception as error:  # one subject's failure must not stop the others
            subject.state.latest.failure = f"{type(error).__name__}: {error}"[:200]
            fit.restart(subject.state.fit)

    def finish(self, laterals: Iterable[str] | None = None) -> None:
        """The record has ended: close what is still running, on these subjects or on all."""
        self._work()
        # Stations come last, so that they can share out all that their zones report.
        names = sorted(self._subjects if laterals is None else laterals, key=self.site.stations.__contains__)
        for order, name in enumerate(names):
            if self._gatherers[name].close(order):
                self._due[name] = self._gatherers[name]
        self._work()
        for name in names:
            if self._subjects[name].state.latest.time is not None:
                self._advance(self._subjects[name], None)

    def take(self) -> list[Output]:
        self._work()
        taken = self._outputs.copy()
        self._outputs.clear()
        return taken

    def snapshot(self) -> bytes:
        return b"".join(self.snapshot_parts())

    def snapshot_parts(self) -> Iterator[bytes]:
        self._work()
        return encode(self._state)

    def status(self, lateral: str) -> LateralStatus | ZoneStatus | StationStatus:
        """Of a lateral, a zone or a station."""
        self._work()
        subject = self._subjects[lateral]
        return status_of(subject, self._book.kinds(lateral))

    @property
    def failures(self) -> dict[str, str]:
        """The subjects on which the engine raised an error. Each is tried again with its next readings."""
        self._work()
        return {name: each.state.latest.failure for name, each in self._subjects.items() if each.state.latest.failure}

    def adopt(self, statuses: Mapping[str, Status], open_alerts: Iterable[Alert]) -> None:
        """Carry on from what a history holds, when the snapshot is lost."""
        for name, status in statuses.items():
            if subject := self._subjects.get(name):
                carry.adopt_status(subject, status)
        for alert in open_alerts:
            if alert.subject:
                for name in self._book.adopt(alert, slot := slot_of_alert(alert)):
                    if name in self._subjects:
                        carry.adopt_alert(self._subjects[name], slot, alert)

    def relearn(self, lateral: str, time: float) -> None:
        self._start_afresh(self._ready(lateral), time, "A user asked for it")

    def set_baseline(self, lateral: str, time: float, head: float, tail: float | None, flow: float) -> None:
        subject, doubt = self._ready(lateral), (tol.HAND_GAUGE_M, tol.HAND_GAUGE_M)
        seen = Observation(time, time, head, tail, flow, flow_error=tol.HAND_FLOW, rounding=doubt)
        subject.explainer.set_baseline(seen, 0, is_set_by_user=True)
        subject.put_notes([Note(time, "baseline_set", f"Baseline set to {flow:.0f} L/h at {head:.2f} m.")])

    def note_upkeep(self, lateral: str, kind: str, time: float) -> None:
        """Only readings clear an alert, but logged work changes what they are likely to mean."""
        subject = self._ready(lateral)
        state = subject.state
        if kind == "new_meter":
            uses: list[WaterUse] = []
            state.measure.water.take_back(subject.design, time - tol.UPKEEP_MATTERS_S, uses)
            self._outputs += uses
            if time >= state.clean.meter.time:
                state.clean.replaced_at = time  # the old one's last readings may still be waiting for their step
        if kind == "new_tape":
            self._start_afresh(subject, time, "The tape was replaced")
            return
        notes: list[Note] = []
        now = state.latest.time or 0.0
        if is_recent := time > now - tol.UPKEEP_MATTERS_S:
            fit.restart(state.fit)
        subject.explainer.note_upkeep(kind, time, is_recent, notes)
        subject.put_notes(notes)
        subject.alert(max(time, now))

    def skip_water_until(self, time: float) -> None:
        """Readings up to this time were booked and then lost, so each meter counts afresh from its next one."""
        self._work()
        for state in self._state.subjects.values():
            state.clean.replaced_at = max(time, state.latest.time or 0.0)

    def _ready(self, name: str) -> Subject:
        self._work()
        return self._subjects[name]

    @staticmethod
    def _start_afresh(subject: Subject, time: float, reason: str) -> None:
        notes: list[Note] = []
        fit.restart(subject.state.fit)
        subject.explainer.relearn(time, reason, notes)
        subject.put_notes(notes)
        if subject.farm:
            subject.farm.forget(subject)
