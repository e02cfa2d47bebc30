"""The pressure that a line is given, against the user's limits, or else against all that it is used to."""

import math

import msgspec

from analytics import tolerances as tol
from analytics.design import Design
from analytics.diagnosis.findings import Finding, Findings
from analytics.results import AlertKind
from analytics.series.intervals import Window


class Supply(msgspec.Struct):
    """Of the logarithm of the head, each irrigation counting once."""

    irrigations: float = 0.0
    mean: float = 0.0
    square: float = 0.0
    today: tuple[float, float, float] = (0.0, 0.0, 0.0)  # seconds, sum and sum of squares
    odd: tuple[int, float, int] = (0, 0.0, 0)  # which way, for how long, and in how many windows

    def limits(self, design: Design) -> tuple[float | None, float | None]:
        low, high = design.zone.min_pressure, design.zone.max_pressure
        if self.irrigations < design.site.analysis.baseline_irrigations:
            return low, high
        spread = tol.SUPPLY_SIGMAS * math.sqrt(max(0.0, self.square - self.mean**2))
        least_low, least_high = tol.LATERAL_SUPPLY if design.kind == "lateral" else tol.ZONE_SUPPLY
        usual = math.exp(self.mean)
        return low or usual * min(least_low, math.exp(-spread)), high or usual * max(least_high, math.exp(spread))

    def watch(self, design: Design, window: Window, found: Findings) -> None:
        head, seconds = window.head.mean, window.end - window.start
        if head is None:
            return
        low, high = self.limits(design)
        way = -1 if low and head < low else 1 if high and head > high else 0
        # A learned limit clears half-way back to what is usual.
        usual, zone = math.exp(self.mean), design.zone
        if not low or head > ((1 + tol.SUPPLY_CLEARS) * low if zone.min_pressure else math.sqrt(low * usual)):
            found.pop("low_pressure", None)
        if not high or head < ((1 - tol.SUPPLY_CLEARS) * high if zone.max_pressure else math.sqrt(high * usual)):
            found.pop("high_pressure", None)
        _, odd_s, windows = self.odd if self.odd[0] == way else (way, 0.0, 0)
        self.odd = (way, odd_s + seconds, windows + 1)
        kind: AlertKind = "low_pressure" if way < 0 else "high_pressure"
        is_users = (design.zone.min_pressure if way < 0 else design.zone.max_pressure) is not None
        needed = (
            tol.SUPPLY_CONFIRM_S
            if not is_users
            else tol.CONFIRM_S
            if windows >= tol.CONFIRM_WINDOWS
            else tol.SLOW_CONFIRM_S
        )
        if way and odd_s + seconds >= needed and windows and kind not in found:
            found[kind] = Finding(kind, evidence={"head_m": head, "limit_m": low if way < 0 else high})
        if "low_pressure" not in found and "high_pressure" not in found:
            level, (so_far, total, squares) = math.log(max(head, 0.1)), self.today
            spread = window.head.variance / max(head, 0.5) ** 2 / 4  # what passes within a window is mostly averaged
            self.today = (so_far + seconds, total + seconds * level, squares + seconds * (level**2 + spread))

    def end_irrigation(self, found: Findings) -> None:
        (seconds, total, squares), self.today = self.today, (0.0, 0.0, 0.0)
        if seconds and "low_pressure" not in found and "high_pressure" not in found:
            self.irrigations += 1
            weight = 1 / min(self.irrigations, tol.SUPPLY_IRRIGATIONS)
            self.mean += weight * (total / seconds - self.mean)
            self.square += weight * (squares / seconds - self.square)
