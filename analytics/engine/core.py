"""The engine's face: a whole site, and a snapshot of it that a restart can carry on from."""

from collections.abc import Iterable

import msgspec

from analytics.design import Design
from analytics.diagnosis.alerts import AlertBook, OpenAlerts
from analytics.diagnosis.baseline import Memory
from analytics.engine.gauges import GaugeWatch
from analytics.engine.instruments import ROLES
from analytics.engine.lateral import LateralEngine, LateralState
from analytics.engine.meter import Meter
from analytics.engine.zones import Zones, ZoneState
from analytics.results import LateralStatus, Output, Phase
from dripcore.errors import StorageError
from dripcore.readings import Reading, Sample
from dripcore.site import Site

SNAPSHOT_VERSION = 1
_UPKEEP_MATTERS_S = 14 * 86400.0


class _Versioned(msgspec.Struct):
    version: int


class _State(_Versioned):
    laterals: dict[str, LateralState] = {}
    zones: dict[str, ZoneState] = {}
    alerts: OpenAlerts = msgspec.field(default_factory=OpenAlerts)


class Engine:
    """Feed it samples or readings in time order, and `take` what it has made of them."""

    def __init__(self, site: Site, snapshot: bytes | None = None) -> None:
        self.site = site
        self._state = _restore(snapshot) if snapshot else _State(SNAPSHOT_VERSION)
        self._outputs: list[Output] = []
        self._book = AlertBook(site, self._state.alerts, self._outputs)
        designs = {name: Design(site, name) for name in site.laterals}
        zones = Zones(site, designs, self._state.zones, self._book, self._outputs)
        self._laterals: dict[str, LateralEngine] = {}
        self._uses: dict[tuple[str, str], list[tuple[str, int]]] = {}
        for name, design in designs.items():
            state = self._state.laterals.setdefault(name, LateralState(design.fingerprint, design.line.instruments))
            self._forget_replaced_instruments(state, design)
            self._laterals[name] = LateralEngine(design, state, self._book, zones, self._outputs)
            if state.fingerprint != design.fingerprint:
                state.fingerprint = design.fingerprint
                self._laterals[name].judge.relearn(state.closed_at, "The lateral changed in the site file")
            for role, point in design.line.instruments.items():
                device, _, point_name = point.rpartition(".")
                self._uses.setdefault((device, point_name), []).append((name, ROLES.index(role) + 1))
        self._book.close_orphans(max((state.closed_at for state in self._state.laterals.values()), default=0.0))

    @staticmethod
    def _forget_replaced_instruments(state: LateralState, design: Design) -> None:
        now = design.line.instruments
        for index, role in enumerate(ROLES):
            if state.instruments.get(role) in (None, now.get(role)):
                continue
            if role not in now and state.judge.memory.baseline is None:
                state.judge.memory = Memory()  # or it would wait for that instrument for ever
            state.points, state.watch.usual_silence_s[index] = [], -2.0
            if role == "meter":
                state.meter = Meter(volume=state.meter.volume)
                if state.running:
                    state.running.steadiness.lose_meter()
            else:
                setattr(state.watch, role, GaugeWatch())
        state.instruments = now

    def feed(self, samples: Iterable[Sample]) -> None:
        laterals = self._laterals
        for time, lateral, head, tail, meter in samples:
            laterals[lateral].feed((time, head, tail, meter))

    def feed_readings(self, readings: Iterable[Reading]) -> list[str]:
        """Feed one polling cycle. Returns the laterals that it touched."""
        found: dict[str, list[float | None]] = {}
        for reading in readings:
            for lateral, column in self._uses.get((reading.device, reading.point), ()):
                row = found.setdefault(lateral, [reading.time, None, None, None])
                row[column] = reading.value
                if column == 3 and reading.value is not None:
                    row[0] = reading.time  # flow is worked out from the meter's times
        for lateral, (time, head, tail, meter) in found.items():
            self._laterals[lateral].feed((time or 0.0, head, tail, meter))
        return list(found)

    def finish(self, laterals: Iterable[str] | None = None) -> None:
        """The record has ended: close what is still running."""
        for name in self._laterals if laterals is None else laterals:
            self._laterals[name].finish()

    def take(self) -> list[Output]:
        taken = self._outputs.copy()
        self._outputs.clear()
        return taken

    def snapshot(self) -> bytes:
        return msgspec.msgpack.encode(self._state)

    def relearn(self, lateral: str, time: float) -> None:
        self._laterals[lateral].judge.relearn(time, "A user asked for it")

    def set_baseline(self, lateral: str, time: float, head: float, tail: float | None, flow: float) -> None:
        self._laterals[lateral].judge.set_baseline(time, head, tail, flow)

    def note_upkeep(self, lateral: str, kind: str, time: float) -> None:
        """Work that is logged long afterwards is only a record."""
        engine = self._laterals[lateral]
        if time > engine.state.closed_at - _UPKEEP_MATTERS_S:
            engine.judge.note_upkeep(kind, engine.state.meter.volume)

    def status(self, lateral: str) -> LateralStatus:
        state = self._laterals[lateral].state
        running, latest, memory = state.running, state.measurement, state.judge.memory
        time, head, tail, meter = state.latest or (None, None, None, None)
        phase, metered = _phase(state), state.meter.total is not None
        flow = latest.flow_lph if latest and running and phase == "steady" and latest.time > running.start else None
        return LateralStatus(
            lateral=lateral,
            zone=self.site.laterals[lateral].zone,
            time=time,
            phase=phase,
            head_m=head,
            tail_m=tail,
            meter_l=meter,
            flow_lph=0.0 if phase == "resting" and meter is not None and not state.water.seep_steps else flow,
            reduction_pct=latest.reduction_pct if latest else None,
            verdict=latest.verdict if latest else None,
            measurement=latest,
            irrigation_started_at=running.start if running else None,
            irrigation_volume_l=state.meter.volume - running.start_volume if running and metered else None,
            day_volume_l=state.water.day_volume if metered else None,
            season_volume_l=state.water.season_volume if metered else None,
            head_zero_m=state.watch.head.zero,
            tail_zero_m=state.watch.tail.zero,
            baseline=memory.shown(),
            baseline_progress=0 if memory.baseline else len(memory.fits),
            alerts=self._book.kinds(lateral),
        )


def _phase(state: LateralState) -> Phase:
    if all(state.watch.silent_s) or not state.closed_at:
        return "unknown"
    if state.running is None:
        return "resting"
    if state.running.steadiness.is_steady:
        return "steady"
    return "draining" if state.running.draining else "filling"


def _restore(snapshot: bytes) -> _State:
    try:
        version = msgspec.msgpack.decode(snapshot, type=_Versioned).version
        if version > SNAPSHOT_VERSION:
            raise StorageError(f"the engine's state is of format {version}, from a later Dripwatch; upgrade this one")
        return msgspec.msgpack.decode(snapshot, type=_State)
    except msgspec.DecodeError as error:
        raise StorageError(f"the engine's stored state cannot be read ({error}); restore a backup") from None
