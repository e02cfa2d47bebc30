"""Which ticks share a step. Short steps are for starts, stops and bursts; a calm line needs one for each window."""

import math
from typing import NamedTuple

import msgspec

from analytics import tolerances as tol
from analytics.design import Design


class Stride(NamedTuple):
    after_s: float  # of calm, by when the pipe is full and a change has been confirmed
    seconds: float


def stride_of(design: Design) -> Stride:
    """A station shares out its water step by step, and a short window would wait for the next step to confirm it."""
    may_join = design.kind == "lateral" and design.meter_kind == "total" and design.window_s >= tol.SELF_EVIDENT_S
    return Stride(tol.CALM_FILLS * design.fill_s + tol.CALM_S, design.window_s if may_join else 0.0)


class Calm(msgspec.Struct, array_like=True, gc=False):
    """A line as its last tick ended, and the ticks that wait to share a step."""

    time: float = 0.0
    pressure: float = math.nan  # the sum of its gauges, so that one falling silent is a change too
    total: float = math.nan
    flow: float = math.nan  # L/s
    since: float = 0.0
    waiting_rows: int = 0
    waiting_s: float = 0.0
    waiting_l: float = 0.0

    def steps(self, stride: Stride, rows: int, time: float, pressure: float, total: float) -> tuple[int, ...]:
        """A tick of so many rows has ended on these readings, NaN if missing. Gives the rows of each step now due."""
        seconds, litres = time - self.time, total - self.total
        flow = litres / seconds if 0 < seconds < stride.seconds else math.nan
        is_calm = (
            abs(flow - self.flow) < tol.CALM_FLOW * self.flow
            and abs(pressure - self.pressure) < tol.CALM_PRESSURE * self.pressure
        )
        self.time, self.pressure, self.total, self.flow = time, pressure, total, flow
        if not is_calm:
            return self.end(rows)
        self.waiting_rows += rows
        self.waiting_s += seconds
        self.waiting_l += litres
        if self.waiting_s < stride.seconds and time - self.since > stride.after_s:
            return ()
        return (self._release(),)

    def end(self, rows: int) -> tuple[int, ...]:
        """This tick is unlike those that wait, or is the last."""
        self.since = self.time
        return tuple(size for size in (self._release(), rows) if size) if self.waiting_rows or not rows else (rows,)

    def _release(self) -> int:
        rows, self.waiting_rows, self.waiting_s, self.waiting_l = self.waiting_rows, 0, 0.0, 0.0
        return rows
