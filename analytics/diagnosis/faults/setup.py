"""Slips in setting up, which show in the very first readings. They are no leak, and are never learned as normal."""

from analytics import tolerances as tol
from analytics.arrays import Floats
from analytics.design import Design
from analytics.diagnosis.faults.base import Described, Facts, Fault
from analytics.diagnosis.hydraulics import Trials
from analytics.diagnosis.observation import ALL, HEAD, METER, TAIL

_KPA_IN_A_PSI = 6.895


class _Slip(Fault):
    kind = "sensor"
    chance = 0.003
    is_through_friction = False
    shows_against_design = True
    shows_against_past = False


class Swapped(_Slip):
    """`size` is the tail as a share of the head."""

    name = "setup_swapped"
    sizes = (0.3, 0.5, 0.7, 0.8, 0.9, 0.97)
    blames = ("head", "tail")

    def apply(self, trials: Trials, rows: slice, size: Floats, place: Floats) -> None:
        trials.head_gain[rows] *= size
        trials.tail_gain[rows] /= size

    def prior(self, design: Design, instruments: int) -> float:
        return self.chance if instruments & HEAD and instruments & TAIL else 0.0

    def is_worth_telling(self, design: Design, size: float, instruments: int, head: float) -> bool:
        """Water gains no energy along a pipe."""
        return head / size - head - design.fall > tol.SWAPPED_M


class _Scaled(_Slip):
    """`size` is read over true."""

    def apply(self, trials: Trials, rows: slice, size: Floats, place: Floats) -> None:
        for role in self.blames:
            getattr(trials, f"{role}_gain")[rows] *= size

    def prior(self, design: Design, instruments: int) -> float:
        needed = ALL if "meter" in self.blames else HEAD | METER if len(self.blames) > 1 else HEAD | TAIL
        return self.chance if instruments & needed == needed else 0.0

    def describe(self, facts: Facts) -> Described:
        factor = min((10, _KPA_IN_A_PSI), key=lambda each: abs(each / max(facts.size, 1 / facts.size) - 1))
        is_unit = factor != 10 and self.blames != ("meter",)
        instruments = [facts.design.role_names[("head", "tail", "meter").index(role)] for role in self.blames]
        detail = "setup_unit" if is_unit else "setup_scale"
        return Described(detail, evidence={"instruments": instruments, "factor": facts.size})


# Tenfold, or kPa and psi, either way.
_HIGH, _LOW = (6.5, 6.895, 7.3, 9.5, 10.0, 10.5), (0.095, 0.1, 0.105, 0.137, 0.145, 0.154)


class HeadHigh(_Scaled):
    name, sizes, blames = "setup_head_high", _HIGH, ("head",)


class HeadLow(_Scaled):
    name, sizes, blames = "setup_head_low", _LOW, ("head",)


class TailHigh(_Scaled):
    name, sizes, blames = "setup_tail_high", _HIGH, ("tail",)


class TailLow(_Scaled):
    name, sizes, blames = "setup_tail_low", _LOW, ("tail",)


class GaugesHigh(_Scaled):
    name, sizes, blames = "setup_gauges_high", _HIGH, ("head", "tail")


class GaugesLow(_Scaled):
    name, sizes, blames = "setup_gauges_low", _LOW, ("head", "tail")


class MeterHigh(_Scaled):
    name, sizes, blames = "setup_meter_high", (9.0, 10.0, 11.0), ("meter",)


class MeterLow(_Scaled):
    name, sizes, blames = "setup_meter_low", (0.09, 0.1, 0.11), ("meter",)
