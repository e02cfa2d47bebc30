"""What every fault is: a small forward model, with a prior over its size and place."""

from typing import ClassVar, NamedTuple

import numpy as np

from analytics.arrays import Floats
from analytics.design import Design
from analytics.diagnosis.hydraulics import Trials
from analytics.results import AlertKind, Evidence
from dripcore.site.services import Severity

NOWHERE = (0.0,)
ALONG = tuple(np.linspace(0, 1, 11).tolist())


class Facts(NamedTuple):
    """What is known of a fault when its alert is written."""

    design: Design
    size: float
    place: float
    instruments: int
    is_against_design: bool  # there was no earlier state to hold it against
    expected_flow: float | None
    expected_tail: float | None
    tail: float | None
    leak_lph: float
    lost_l: float


class Described(NamedTuple):
    detail: str | None
    severity: Severity = "warning"
    evidence: Evidence | None = None


class Fault:
    """A subclass in any module of this package competes with all the others."""

    name: ClassVar[str]  # stored, so it never changes
    kind: ClassVar[AlertKind]
    chance: ClassVar[float]  # that it begins on a given day
    sizes: ClassVar[tuple[float, ...]]  # each span between two is as likely as the next
    places: ClassVar[tuple[float, ...]] = NOWHERE  # shares of the length; or shapes, from 0 to 1
    moves_flow: ClassVar[int] = 0  # 1 if it can only raise the flow, and -1 if it can only lower it
    has_position: ClassVar[bool] = False
    is_through_friction: ClassVar[bool] = True  # its effect on the loss is as uncertain as the line's friction
    shows_against_design: ClassVar[bool] = False
    shows_against_past: ClassVar[bool] = True
    blames: ClassVar[tuple[str, ...]] = ()  # the instruments whose figures are then withheld

    def apply(self, trials: Trials, rows: slice, size: Floats, place: Floats) -> None:
        raise NotImplementedError

    def describe(self, facts: Facts) -> Described:
        return Described(self.name)

    def prior(self, design: Design, instruments: int) -> float:
        return self.chance

    def place_prior(self, design: Design, places: Floats) -> Floats:
        return np.full(len(places), 1 / len(places))

    def is_worth_telling(self, design: Design, size: float, instruments: int, head: float) -> bool:
        return True


def exactly(size: float) -> tuple[float, float]:
    """The sizes of a fault that has only one."""
    return size, size + 1e-6
