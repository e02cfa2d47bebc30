"""A meter's totals, made into water that really passed: through jitter, strays, wraps and resets."""

import math
from collections.abc import Callable, Iterable

import msgspec

from analytics.design import Design

_CONFIRMING_READINGS = 3
_SLOWEST_UPDATE_S = 900.0  # a meter may hold its total this long while water passes
_COARSEST_STEP_L = 10.5  # assumed until the meter shows its own
_STAMP_ERROR_S = 0.15
_SQRT_12 = math.sqrt(12)

Note = Callable[[float, str, str], None]


class Edge(msgspec.Struct, array_like=True, gc=False):
    """A reading at which the total had risen. The water had passed by `time`, and not yet at `since`."""

    time: float
    volume: float  # running volume, L
    step: float
    since: float
    sigma: float  # of `volume`, as the volume at `time`


class Meter(msgspec.Struct):
    total: float | None = None  # the highest reading believed
    time: float = 0.0
    changed_at: float = 0.0
    volume: float = 0.0
    resolution: float = 0.0
    doubted: list[tuple[float, float]] = []
    breaks: int = 0  # how often the volume lost track of the water

    def read(self, readings: Iterable[tuple[float, float]], design: Design, note: Note) -> list[Edge]:
        edges: list[Edge] = []
        usual_rate = design.nominal_flow / 1800  # twice the design flow, in L/s
        for time, total in readings:
            if self.total is None:
                self.total, self.time, self.changed_at = total, time, time
                self.resolution = design.line.meter_resolution or 0.0
            elif time > self.time:
                step = total - self.total
                seconds = time - self.time if time - self.time < _SLOWEST_UPDATE_S else _SLOWEST_UPDATE_S
                if self.doubted or not 0 <= step <= usual_rate * seconds + self.resolution:
                    self._weigh(time, total, design, note, edges)
                elif step > 1e-9:
                    edges.append(self._accept(time, total, step))
                else:
                    self.time = time
        return edges

    def _accept(self, time: float, total: float, step: float) -> Edge:
        if not self.resolution or (step / self.resolution + 5e-4) % 1 > 1e-3:
            self.resolution = _common_step(self.resolution, step)
        rate = step / (time - self.changed_at)
        # If it changes more slowly than it is read, the doubt is in the timing; if not, in the last digit.
        spread = rate * (time - self.time) if self.time > self.changed_at else self.resolution
        self.volume += step
        edge = Edge(time, self.volume, step, self.time, spread / _SQRT_12 + rate * _STAMP_ERROR_S)
        self.total, self.time, self.changed_at = total, time, time
        return edge

    def _is_possible(self, step: float, seconds: float, design: Design) -> bool:
        """Bounded by a burst for the first hour, and by twice the design flow after that."""
        most = (design.greatest_flow * min(seconds, 3600) + 2 * design.nominal_flow * max(0, seconds - 3600)) / 3600
        return -self._jitter <= step <= most + (self.resolution or _COARSEST_STEP_L)

    @property
    def _jitter(self) -> float:
        return max(1.0, 2 * self.resolution) + 1e-9

    def _follows(self, time: float, total: float, design: Design) -> bool:
        held_for = min(self.time - self.changed_at, _SLOWEST_UPDATE_S)
        return self._is_possible(total - (self.total or 0.0), time - self.time + held_for, design)

    def _weigh(self, time: float, total: float, design: Design, note: Note, edges: list[Edge]) -> None:
        """Anything but an ordinary rise waits for later readings to confirm or disown it."""
        if not self.doubted:
            if -self._jitter <= total - (self.total or 0.0) <= 0:
                self.time = time
            else:
                self.doubted = [(time, total)]
            return
        first, last = self.doubted[0], self.doubted[-1]
        if time <= last[0]:
            return
        continues = self._is_possible(
            total - last[1], time - last[0] + min(last[0] - first[0], _SLOWEST_UPDATE_S), design
        )
        was_a_rise = self._follows(*first, design)
        if was_a_rise and continues:
            edges.append(self._accept(*first, first[1] - (self.total or 0.0)))
        elif was_a_rise or self._follows(time, total, design) or not continues:
            note(first[0], "stray_reading", f"The meter read {first[1]:.1f} L out of turn; it was left out.")
        else:
            self.doubted = [*self.doubted[: _CONFIRMING_READINGS - 1], (time, total)]
            # A meter that sits at 0 may yet come back, so only one that counts on from there has been reset.
            if len(self.doubted) == _CONFIRMING_READINGS and total > first[1] + 1e-9:
                self._restart(design, note, edges)
            return
        self.doubted = []
        edges += self.read([(time, total)], design, note)

    def _restart(self, design: Design, note: Note, edges: list[Edge]) -> None:
        (start, first), (time, total), before = self.doubted[0], self.doubted[-1], self.total or 0.0
        self.doubted = []
        # A wrap must fit the water that could have passed. Over a long gap nearly any guessed one would.
        seconds = start - (self.changed_at if self.time - self.changed_at < _SLOWEST_UPDATE_S else self.time)
        is_judgeable = seconds < 2 * _SLOWEST_UPDATE_S or design.line.meter_wraps_at
        usual = design.nominal_flow * seconds / 1800 + 2 * self.resolution if is_judgeable else 0.0
        for modulus in self._moduli(before, design):
            if first < before and 0 < first + modulus - before <= usual:
                note(start, "meter_wrap", f"The meter's total wrapped at {modulus:g} L.")
                edges.append(self._accept(time, total, total + modulus - before))
                return
        note(
            start,
            "meter_reset",
            f"The meter's total went from {before:.1f} to {first:.1f} L; no water was booked for that.",
        )
        self.total, self.time, self.changed_at = first, start, start
        self.breaks += 1
        edges.append(self._accept(time, total, total - first))

    def _moduli(self, total: float, design: Design) -> list[float]:
        if design.line.meter_wraps_at:
            return [design.line.meter_wraps_at]
        units = [self.resolution, *(10.0**power for power in range(-3, 4))]
        decimal = 10.0 ** math.ceil(math.log10(max(total, 1000) + 1e-6))
        return [*(unit * 2**bits for bits in (16, 32) for unit in units if unit), decimal]


def _common_step(known: float, step: float) -> float:
    """Euclid's greatest common divisor, on floats. A meter with no steps to speak of ends at a millilitre."""
    larger, smaller = max(known, step), min(known, step)
    while smaller > 1e-3 * 0.5:
        larger, smaller = smaller, abs(math.remainder(larger, smaller))
    return max(round(larger, 6), 1e-3)
