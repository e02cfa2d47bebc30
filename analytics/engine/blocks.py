"""Samples, gathered into blocks of up to a minute. The rest of the engine works on blocks."""

import msgspec

from analytics.engine.meter import Edge, Note

Point = tuple[float, float | None, float | None, float | None]  # time, head, tail, meter

_STRAY_M = 1.0


class Gauge(msgspec.Struct, array_like=True, gc=False):
    """One gauge over a block, as read: its zero is not yet taken off."""

    mean: float
    count: int
    low: float
    high: float
    last: float


class Block(msgspec.Struct, array_like=True, gc=False):
    start: float
    end: float
    gauges: tuple[Gauge | None, Gauge | None]
    head: float | None  # means with the zeros taken off; None also for a gauge known to be bad
    tail: float | None
    metered: bool
    edges: list[Edge]


def summarise(
    role: str,
    column: tuple[float | None, ...],
    before: float | None,
    after: float | None,
    time: float,
    note: Note,
) -> Gauge | None:
    """`before` and `after` are the readings either side of the block, to tell a stray from a step."""
    values = [value for value in column if value is not None]
    if not values:
        return None
    low, high = min(values), max(values)
    if high - low > _STRAY_M or (before is not None and abs(values[0] - before) > _STRAY_M):
        kept = _without_strays(values, before, after)
        if len(kept) < len(values):
            note(time, "stray_reading", f"A stray reading of the {role} gauge was left out.")
            if not kept:
                return None
            values, low, high = kept, min(kept), max(kept)
    return Gauge(sum(values) / len(values), len(values), low, high, values[-1])


def _without_strays(values: list[float], before: float | None, after: float | None) -> list[float]:
    """A stray stands far from both its neighbours, which agree with each other."""
    row = [before, *values, after]
    kept = []
    for left, value, right in zip(row, values, row[2:], strict=False):
        if left is not None and right is not None:
            distance = min(abs(value - left), abs(value - right))
            if distance > _STRAY_M and distance > 2 * abs(left - right):
                continue
        kept.append(value)
    return kept
