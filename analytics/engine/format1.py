"""The engine state of format 1, as much of it as outlives that engine, and how it becomes today's."""

import math

import msgspec

from analytics.design import Design
from analytics.diagnosis.hydraulics import curve_of
from analytics.diagnosis.observation import Observation
from analytics.engine.clean.meter import Meter
from analytics.engine.measure.water import Water
from analytics.engine.segment.filling import Filling
from analytics.engine.segment.state import Run
from analytics.engine.subject import Subject
from analytics.results import Alert, Measurement

_Point = tuple[float, float | None, float | None, float | None]


class _Fit(msgspec.Struct):
    emitters: float
    friction: float
    offset: float
    head: float | None
    flow: float | None
    flow_error: float


class _Memory(msgspec.Struct):
    baseline: _Fit | None
    instruments: tuple[bool, bool, bool]
    irrigations: int
    learned_at: float | None
    set_by_user: bool
    fits: list[_Fit]


class _Judge(msgspec.Struct):
    memory: _Memory
    flushed: bool


class _Meter(msgspec.Struct):
    total: float | None
    time: float
    changed_at: float
    volume: float
    resolution: float


class _Running(msgspec.Struct):
    start: float
    start_volume: float
    end: float
    metered: bool
    pressurised: bool


class _Gauge(msgspec.Struct):
    zero: float | None


class _Watch(msgspec.Struct):
    head: _Gauge
    tail: _Gauge


class _Water(msgspec.Struct):
    day: str
    day_volume: float
    season_volume: float


class Lateral(msgspec.Struct):
    fingerprint: str
    instruments: dict[str, str]
    points: list[_Point]
    closed_at: float
    meter: _Meter
    running: _Running | None
    measurement: Measurement | None
    watch: _Watch
    water: _Water
    judge: _Judge


class _Alerts(msgspec.Struct):
    laterals: dict[str, dict[str, Alert]]
    zones: dict[str, dict[str, Alert]]


class State(msgspec.Struct):
    laterals: dict[str, Lateral]
    alerts: _Alerts

    def open_alerts(self) -> list[Alert]:
        return [
            a for table in (self.alerts.laterals, self.alerts.zones) for each in table.values() for a in each.values()
        ]


def _observed(design: Design, old: Lateral, fit: _Fit, time: float) -> Observation:
    """Format 1 kept factors, not readings. The design that they were factors on gives the readings back."""
    k, x, diameter, length, fall, emitters = map(float, old.fingerprint.strip("()").split(",")[:6])
    line = design.line._replace(length=length, fall=fall, diameter=diameter, k=k * emitters * fit.emitters, x=x)
    has_head, has_tail, has_meter = old.judge.memory.instruments
    log_flow, tail = curve_of(line._replace(friction=fit.friction, offset=fit.offset)).at(fit.head or design.usual_head)
    flow = math.exp(log_flow) if has_head or has_tail else fit.flow
    zeros = (old.watch.head.zero or 0.0, old.watch.tail.zero or 0.0)
    head = fit.head if has_head else None
    return Observation(
        time,
        time,
        head,
        tail if has_tail else None,
        flow if has_meter else None,
        flow_error=fit.flow_error,
        loss_error=0.02,
        zeros=zeros,
    )


def carry_over(old: Lateral, subject: Subject) -> None:
    state, design, memory = subject.state, subject.design, old.judge.memory
    state.instruments = old.instruments
    state.clean.meter = Meter(**msgspec.structs.asdict(old.meter))
    state.measure.water = Water(**msgspec.structs.asdict(old.water))
    state.latest.time, state.latest.measurement = old.closed_at or None, old.measurement
    state.latest.phase = "filling" if old.running else "resting" if old.closed_at else "unknown"
    state.segment.head.zero, state.segment.tail.zero = old.watch.head.zero, old.watch.tail.zero
    state.segment.head.has_read_low = old.watch.head.zero is not None
    if run := old.running:
        volume = old.meter.volume - run.start_volume if run.metered else None
        state.segment.run = Run(
            run.start, run.end, Filling(run.start, False), volume=volume, was_pressurised=run.pressurised
        )
    # They were a day apart, for all that is known.
    fits = memory.fits
    recent = tuple(_observed(design, old, fit, old.closed_at - 86400 * (len(fits) - n)) for n, fit in enumerate(fits))
    explain = state.explain
    if memory.baseline:
        baseline = _observed(design, old, memory.baseline, memory.learned_at or old.closed_at)
        subject.explainer.set_baseline(baseline, memory.irrigations, memory.set_by_user, recent)
    else:
        explain.story = explain.story.but(baseline=recent, irrigations=len(recent), recent=recent)
    explain.judged_at = old.measurement.time if old.measurement else None
    if old.judge.flushed:
        subject.explainer.note_upkeep("flush", old.closed_at, True, [])
