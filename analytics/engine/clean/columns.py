"""The array half of cleaning: all subjects' ticks at once, each instrument by itself.

Each subject's rows are led by two that repeat its last readings, so that differences need no special start.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import msgspec
import numpy as np

from analytics import tolerances as tol
from analytics.arrays import Flags, Floats, Ints
from analytics.engine.gather import FAILED, FIRST, METER, SECOND, STAMP, TIME, VALVE, Batch
from analytics.series.steps import Level

_LEAD = 2
_LEAST_WEIGHT_S = 1e-6  # so that a first reading has a mean


class Carry(msgspec.Struct, array_like=True):
    """What the next batch needs of this one."""

    rows: list[list[float]] = msgspec.field(default_factory=lambda: [[math.nan] * 6] * _LEAD)
    lively_at: float = 0.0


class Habits(NamedTuple):
    """For each subject of a batch."""

    carries: list[Carry]
    counts_up: list[bool]  # its meter gives a total, so only a change means water
    rest_step_s: list[float]


class Tick(msgspec.Struct, gc=False):
    subject: int
    start: float
    first: float
    end: float
    rows: int
    head: Level
    tail: Level
    valve: Level | None
    meter_since: float  # its reading before these
    meter_times: list[float]
    meter_values: list[float]
    failed: int  # a bit for each column whose instrument gave no value when asked


def _shifted(values: Floats) -> Floats:
    return np.concatenate([values[:1], values[:-1]])


def _latest(is_anchor: Flags) -> Ints:
    """For each element, the index of the last anchor at or before it."""
    return np.maximum.accumulate(np.arange(len(is_anchor)) * is_anchor)


class _Layout:
    """The batch with the leading rows put in, as a tick of their own."""

    def __init__(self, batch: Batch, carries: list[Carry]) -> None:
        first_ticks = np.cumsum(batch.ticks) - batch.ticks
        self.sizes = np.insert(batch.sizes, first_ticks, _LEAD)
        self.starts = np.cumsum(self.sizes) - self.sizes
        self.ends = self.starts + self.sizes - 1
        self.leads = first_ticks + np.arange(len(carries))
        self.lasts = self.leads + batch.ticks
        self.subject = np.repeat(np.arange(len(carries)), np.add(batch.ticks, 1))
        self.order = np.insert(batch.order, first_ticks, 0.0)
        self.is_lead = np.zeros(self.ends[-1] + 1, dtype=bool)
        self.is_lead[self.starts[self.leads]] = self.is_lead[self.ends[self.leads]] = True
        self.columns = np.empty((6, len(self.is_lead)))
        self.columns[:, self.is_lead] = np.array([row for carry in carries for row in carry.rows]).T
        for column, values in zip(self.columns, batch.rows.T, strict=True):
            column[~self.is_lead] = values
        times = self.columns[TIME]
        self.seconds = np.fmax(times - _shifted(times), _LEAST_WEIGHT_S)

    def count(self, flags: Flags) -> Ints:
        return np.add.reduceat(flags, self.starts, dtype=np.intp)


class _Series:
    """One column. `held` is what the instrument last said before each row."""

    def __init__(self, layout: _Layout, column: int, low: float, high: float) -> None:
        raw = layout.columns[column]
        self.is_heard = (raw >= low) & (raw <= high)
        self.has_failed = layout.count(~self.is_heard & ~np.isnan(raw)) > 0
        self.values = np.where(self.is_heard, raw, np.nan)
        self.index = _latest(self.is_heard | layout.is_lead)
        self.latest = self.values[self.index]
        self.held = _shifted(self.latest)
        self.before = self.held[self.index]
        self.count = layout.count(self.is_heard)
        self.last = self.latest[layout.ends]
        self.is_whole = (self.count == layout.sizes) | np.isnan(self.last)


def _is_far(one: Floats, other: Floats, distance: Floats) -> Flags:
    return distance > np.maximum(tol.STRAY_M, tol.STRAY_TIMES * np.minimum(one, other))


def _levels(layout: _Layout, series: _Series, kept: Ints, is_gauge: bool) -> list[Level]:
    new, held = series.values, series.held
    jump = np.abs(new - held)
    over = np.where(np.isnan(held), new, held)
    is_stray = np.zeros(len(new), dtype=bool)
    if is_gauge:
        # A stray stands far from both its neighbours, which agree with each other.
        earlier = _shifted(series.before)
        is_wild, was_wild = _is_far(new, held, jump), _is_far(held, earlier, np.abs(held - earlier))
        is_stray = is_wild & was_wild & (2 * np.abs(new - earlier) < jump)
        over = np.where(is_stray, (new + earlier) / 2, np.where(is_wild | np.isnan(jump), over, (new + held) / 2))
    is_known = ~np.isnan(over)
    weights, over = layout.seconds * is_known, np.where(is_known, over, 0.0)
    seconds = np.add.reduceat(weights, layout.starts)[kept] + 1e-300
    mean = np.add.reduceat(weights * over, layout.starts)[kept] / seconds
    square = np.add.reduceat(weights * over * over, layout.starts)[kept] / seconds
    has_changed = jump > 0
    columns = (
        mean,
        np.maximum(square - mean * mean, 0.0),
        series.last[kept],
        series.count[kept],
        layout.count(has_changed)[kept],
        np.minimum.reduceat(np.where(has_changed, jump, FAILED), layout.starts)[kept],
        layout.count(is_stray)[kept],
    )
    return list(map(Level, *(column.tolist() for column in columns)))


def _worth_a_step(layout: _Layout, series: list[_Series], habits: Habits) -> Ints:
    """A dry line whose instruments all answer and stand still is looked at ever less often."""
    head, tail, meter, valve = series
    counts_up = np.repeat(np.array(habits.counts_up)[layout.subject], layout.sizes)
    moves = (head.values > tol.DRY_AT_REST_M) | (tail.values > tol.DRY_AT_REST_M) | (valve.values > 0)
    moves |= meter.is_heard & ((meter.values != meter.held) | ((meter.values != 0) & ~counts_up))
    moves |= layout.seconds > tol.GAP_S
    end = layout.columns[TIME][layout.ends]
    before = _shifted(end)
    is_lively = (layout.count(moves) > 0) | ~(end > before)
    for each in series:
        is_lively |= ~each.is_whole | each.has_failed
    is_lively[layout.leads] = True
    lively_at = end.copy()
    lively_at[layout.leads] = [carry.lively_at for carry in habits.carries]
    lively_at = lively_at[_latest(is_lively)]
    for carry, time in zip(habits.carries, lively_at[layout.lasts].tolist(), strict=True):
        carry.lively_at = time
    pace = np.array(habits.rest_step_s)[layout.subject]
    doublings = np.frexp(np.maximum(end - lively_at, 0.0))[1]
    is_kept = is_lively | (doublings != np.roll(doublings, 1)) | (end // pace != before // pace)
    is_kept[layout.leads] = False
    return np.flatnonzero(is_kept)


def ticks_of(batch: Batch, habits: Habits) -> Iterator[Tick]:
    """The ticks that are worth a step, in the order in which they closed."""
    layout = _Layout(batch, habits.carries)
    head, tail = (_Series(layout, column, *tol.POSSIBLE_PRESSURE_M) for column in (FIRST, SECOND))
    series = [head, tail, meter := _Series(layout, METER, -1e15, 1e15), valve := _Series(layout, VALVE, 0, 1)]
    kept = _worth_a_step(layout, series, habits)
    kept = kept[np.argsort(layout.order[kept], kind="stable")]
    times, read_at = layout.columns[TIME], layout.columns[STAMP][meter.index]
    starts, ends = layout.starts[kept], layout.ends[kept]
    stamps, values = layout.columns[STAMP][meter.is_heard].tolist(), meter.values[meter.is_heard].tolist()
    upto = np.cumsum(meter.count)[kept]
    spans = list(map(slice, (upto - meter.count[kept]).tolist(), upto.tolist()))
    failed = sum(each.has_failed[kept] << column for column, each in enumerate(series, FIRST))
    ticks = map(
        Tick,
        layout.subject[kept].tolist(),
        np.where(np.isnan(times[starts - 1]), times[starts], times[starts - 1]).tolist(),
        times[starts].tolist(),
        times[ends].tolist(),
        layout.sizes[kept].tolist(),
        _levels(layout, head, kept, is_gauge=True),
        _levels(layout, tail, kept, is_gauge=True),
        [None] * len(kept) if np.isnan(valve.last).all() else _levels(layout, valve, kept, is_gauge=False),
        read_at[starts - 1].tolist(),
        map(stamps.__getitem__, spans),
        map(values.__getitem__, spans),
        np.asarray(failed).tolist(),
    )
    last = layout.ends[layout.lasts]
    leading = [
        np.array([times[last], *(getattr(each, which)[last] for each in series), read_at[last]]).T.tolist()
        for which in ("before", "latest")
    ]
    for carry, *rows in zip(habits.carries, *leading, strict=True):
        carry.rows = rows
    return ticks
