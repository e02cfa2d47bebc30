"""A hole: more flow, and more loss the farther along it is."""

import numpy as np

from analytics import tolerances as tol
from analytics.arrays import Floats
from analytics.design import Design
from analytics.diagnosis.faults.base import ALONG, Described, Facts, Fault
from analytics.diagnosis.hydraulics import Trials
from analytics.diagnosis.observation import HEAD, METER, TAIL, fewer_instruments
from analytics.results import Evidence


class Leak(Fault):
    name = kind = "leak"
    chance = 0.01
    sizes = (0.02, 0.035, 0.06, 0.1, 0.15, 0.22, 0.32, 0.5, 0.8, 1.3, 2.2, 4.0, 8.0, 16.0)
    places = ALONG
    moves_flow = 1
    has_position = shows_against_design = True

    def apply(self, trials: Trials, rows: slice, size: Floats, place: Floats) -> None:
        trials.leak[rows] += size
        trials.carried[rows] += size[:, None] * trials.before(place)

    def place_prior(self, design: Design, places: Floats) -> Floats:
        """In a zone, the tail gauge may be on a lateral that is not cut, and a flush valve is at the far end."""
        chances = np.full(len(places), 1 / len(places))
        if design.kind == "zone":
            chances[[0, -1]] += 0.5
        chances /= chances.sum()
        return chances

    def is_worth_telling(self, design: Design, size: float, instruments: int, head: float) -> bool:
        if instruments == METER:
            return size >= (tol.BLIND_LEAK if design.kind == "lateral" else tol.REGULATED_CHANGE)
        return size >= tol.LEAK * {HEAD | METER: 1.5, TAIL | METER: 3, HEAD | TAIL: 3}.get(instruments, 1)

    def describe(self, facts: Facts) -> Described:
        is_sized = bool(facts.instruments & METER) and bool(facts.expected_flow)
        share = facts.leak_lph / facts.expected_flow if is_sized and facts.expected_flow else None
        evidence: Evidence = {
            "leak_lph": facts.leak_lph if is_sized else None,
            "leak_pct": share and 100 * share,
            "water_lost_l": facts.lost_l if is_sized else None,
        }
        detail = "design" if facts.is_against_design else fewer_instruments(facts.instruments)
        if (share or 0.0) >= tol.BURST and facts.instruments & HEAD:
            detail = "burst"
        return Described(detail, "critical" if (share or 0.0) >= tol.SERIOUS_LEAK else "warning", evidence)
