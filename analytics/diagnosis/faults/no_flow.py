"""Pressure, and no water. Water that flows loses pressure on the way; water that stands does not."""

from analytics.arrays import Floats
from analytics.design import Design
from analytics.diagnosis.faults.base import Described, Facts, Fault, exactly
from analytics.diagnosis.hydraulics import Trials
from analytics.diagnosis.observation import HEAD, METER, TAIL


class NoFlow(Fault):
    name = kind = "no_flow"
    chance = 0.001
    sizes = exactly(0.0)
    moves_flow = -1
    shows_against_design = True

    def apply(self, trials: Trials, rows: slice, size: Floats, place: Floats) -> None:
        trials.open[rows] *= size[:, None]

    def prior(self, design: Design, instruments: int) -> float:
        """With no tail gauge it may also be a shut valve just after the head, which is commoner."""
        if not instruments & HEAD or not instruments & METER:
            return 0.0
        return self.chance if instruments & TAIL else 5 * self.chance

    def describe(self, facts: Facts) -> Described:
        return Described(None, "critical")
