"""A gauge that is wrong. One that is frozen is known by its own readings, and never gets this far."""

import numpy as np

from analytics import tolerances as tol
from analytics.arrays import Floats
from analytics.design import Design
from analytics.diagnosis.faults.base import Fault
from analytics.diagnosis.hydraulics import Trials
from analytics.diagnosis.observation import ALL, HEAD, TAIL


class _Disagrees(Fault):
    """`size` is the logarithm of read over true. It takes the other two instruments to show it."""

    kind = "sensor"
    chance = 0.001
    sizes = (-2.3, -0.9, -0.4, -0.2, -0.1, -0.04, 0.04, 0.1, 0.2, 0.4, 0.9, 2.3)
    is_through_friction = False

    def prior(self, design: Design, instruments: int) -> float:
        return self.chance if instruments == ALL else self.chance / 10 if instruments == HEAD | TAIL else 0.0

    def is_worth_telling(self, design: Design, size: float, instruments: int, head: float) -> bool:
        return abs(size) * head >= tol.GAUGE_ERROR_M


class HeadDisagrees(_Disagrees):
    name = "head_disagrees"
    blames = ("head",)

    def apply(self, trials: Trials, rows: slice, size: Floats, place: Floats) -> None:
        trials.head_gain[rows] *= np.exp(size)


class TailDisagrees(_Disagrees):
    name = "tail_disagrees"
    blames = ("tail",)

    def apply(self, trials: Trials, rows: slice, size: Floats, place: Floats) -> None:
        trials.tail_gain[rows] *= np.exp(size)


class TailZero(Fault):
    name = "tail_zero"
    kind = "sensor"
    chance = 0.001
    sizes = (0.0, 0.02)
    is_through_friction = False
    shows_against_design = True
    blames = ("tail",)

    def apply(self, trials: Trials, rows: slice, size: Floats, place: Floats) -> None:
        trials.tail_gain[rows] *= size

    def prior(self, design: Design, instruments: int) -> float:
        return self.chance if instruments & HEAD and instruments & TAIL else 0.0
