"""Deposits in the emitters: less flow, and less loss, the more so the nearer the tail they gather."""

import numpy as np

from analytics.arrays import Floats
from analytics.diagnosis.faults.base import Described, Facts, Fault
from analytics.diagnosis.hydraulics import MIDDLES, Trials
from analytics.diagnosis.observation import fewer_instruments

_TOWARD_TAIL = 7 * MIDDLES**6


class Clog(Fault):
    """`size` is the share of the emitters' flow that is lost. `place` runs from 0, even, to 1, gathered at the tail."""

    name = kind = "clog"
    chance = 0.03
    sizes = (0.0, 0.03, 0.07, 0.12, 0.18, 0.25, 0.35, 0.55, 0.9)
    places = (0.0, 0.5, 1.0)
    shows_against_design = True

    def apply(self, trials: Trials, rows: slice, size: Floats, place: Floats) -> None:
        closed = np.minimum(size[:, None] * (1 + place[:, None] * (_TOWARD_TAIL - 1)), 1.0)
        # What the last emitters cannot lose, the others do.
        left = (1 - size) / np.maximum(1 - closed.mean(axis=1), 1e-9)
        trials.open[rows] *= (1 - closed) * left[:, None]

    def describe(self, facts: Facts) -> Described:
        shape = "tail" if facts.place > 0.4 else "even"
        return Described("design" if facts.is_against_design else fewer_instruments(facts.instruments) or shape)
