"""A squashed or kinked tape: a sudden loss, which starves the emitters beyond it."""

from analytics import tolerances as tol
from analytics.arrays import Floats
from analytics.design import Design
from analytics.diagnosis.faults.base import ALONG, Described, Facts, Fault
from analytics.diagnosis.hydraulics import Trials
from analytics.diagnosis.observation import ALL


class Pinch(Fault):
    """`size` is the share of the head pressure that is lost there."""

    name = kind = "pinch"
    chance = 0.005
    sizes = (0.02, 0.05, 0.1, 0.17, 0.27, 0.4, 0.6, 0.8, 0.93, 1.0)
    places = ALONG
    moves_flow = -1
    has_position = True
    is_through_friction = False

    def apply(self, trials: Trials, rows: slice, size: Floats, place: Floats) -> None:
        trials.drop[rows] += size
        trials.dropped[rows] += size[:, None] * (1 - trials.before(place))

    def prior(self, design: Design, instruments: int) -> float:
        """One pinched lateral does not move a zone. With fewer instruments it passes for a leak or a clog."""
        return self.chance if design.kind == "lateral" and instruments == ALL else 0.0

    def is_worth_telling(self, design: Design, size: float, instruments: int, head: float) -> bool:
        return size * head >= tol.PINCH_M

    def describe(self, facts: Facts) -> Described:
        is_starved = (facts.tail or 0.0) < 0.5 * (facts.expected_tail or 0.0)
        is_regulated = facts.design.line.x < tol.COMPENSATING_X and (facts.tail or 0.0) > tol.REGULATES_ABOVE_M
        return Described("or_gauge" if is_regulated else None, "critical" if is_starved else "warning")
