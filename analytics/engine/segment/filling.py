"""When the pipe is full. Nothing needs to be steady: the tail need only have caught up with the head."""

import msgspec

from analytics import tolerances as tol
from analytics.design import Design


class Filling(msgspec.Struct, array_like=True):
    since: float
    from_empty: bool
    passed: float = 0.0  # L
    ratios: list[tuple[float, float]] = []  # time, and the tail as a share of the head

    def is_over(self, design: Design, time: float, head: float | None, tail: float | None, rounding: float) -> bool:
        """Filling dies away exponentially, so less is still to come than changed over its last time constant."""
        elapsed = time - self.since
        fills = elapsed / design.fill_s
        if design.pipe_volume and self.passed:
            fills = min(max(self.passed / design.pipe_volume - 1, 0.5 * fills), 1.2 * fills)  # the meter may be wrong
        if head is None or tail is None or head < tol.DRY_M:
            return fills >= tol.FULL_AFTER_FILLS or (not self.from_empty and elapsed >= tol.LEAST_FILL_S)
        lag = max(tol.LEAST_FILL_S, design.fill_s / 3 if self.from_empty else 0.0)
        while len(self.ratios) > 1 and self.ratios[1][0] <= time - lag:
            del self.ratios[0]
        self.ratios.append((time, tail / head))
        then, before = self.ratios[0]
        has_caught_up = then <= time - lag and abs(tail / head - before) < tol.CAUGHT_UP
        if has_caught_up and tail > tol.WET_M and (rounding < tol.CAUGHT_UP * head or not self.from_empty):
            return True
        return fills >= tol.FULL_AFTER_FILLS + (tail < tol.WET_M or not design.pipe_volume)
