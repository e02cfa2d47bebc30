"""A meter that is wrong: the flow changes, and the loss that it would cause does not."""

from analytics import tolerances as tol
from analytics.arrays import Floats
from analytics.design import Design
from analytics.diagnosis.faults.base import Described, Facts, Fault, exactly
from analytics.diagnosis.hydraulics import Trials
from analytics.diagnosis.observation import ALL, METER


class _Miscounts(Fault):
    """`size` is counted over true."""

    kind = "sensor"
    blames = ("meter",)

    def apply(self, trials: Trials, rows: slice, size: Floats, place: Floats) -> None:
        trials.meter_gain[rows] *= size

    def prior(self, design: Design, instruments: int) -> float:
        return self.chance if instruments == ALL else 0.0


class MeterDisagrees(_Miscounts):
    name = "meter_disagrees"
    chance = 0.001
    sizes = (0.06, 0.25, 0.5, 0.7, 0.85, 0.95)
    moves_flow = -1

    def is_worth_telling(self, design: Design, size: float, instruments: int, head: float) -> bool:
        return size <= 1 - tol.CLOG

    def describe(self, facts: Facts) -> Described:
        return Described(self.name, evidence={"shortfall_pct": 100 * (1 - facts.size)})


class MeterOvercounts(_Miscounts):
    """A bouncing contact counts each pulse twice, or most of them. It looks like a burst right at the head."""

    name = "meter_overcounts"
    chance = 0.001
    sizes = (1.4, 1.94, 1.97, 2.0, 2.03, 2.06, 4.0)
    moves_flow = 1
    shows_against_design = True

    def describe(self, facts: Facts) -> Described:
        return Described(self.name, evidence={"excess_pct": 100 * (facts.size - 1)})


class MeterStalled(_Miscounts):
    name = "meter_stalled"
    chance = 0.002
    sizes = exactly(0.0)
    moves_flow = -1
    shows_against_design = True

    def prior(self, design: Design, instruments: int) -> float:
        return self.chance if instruments & METER and instruments != METER else 0.0
