"""How much a sound line varies by itself: starting values, and what each line has shown of its own."""

import math
from typing import NamedTuple

import msgspec

from analytics import tolerances as tol
from analytics.design import Design


class Scatter(msgspec.Struct, array_like=True, frozen=True):
    """Sums of squares of a line's own changes from one day to the next, and how many there were."""

    flow: float = 0.0
    net_flow: float = 0.0  # less what its neighbours shared
    loss: float = 0.0
    blind_flow: float = 0.0  # with no gauge to allow for the pressure
    counts: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0)
    # How flow and loss follow the pressure beyond what the model says: sums of a weighted regression on its logarithm.
    flow_slope: tuple[float, float] = (0.0, 0.0)
    loss_slope: tuple[float, float] = (0.0, 0.0)


class Nuisance(NamedTuple):
    """Standard deviations. The daily ones average out as observations add up; the lasting ones do not."""

    daily_flow: float
    daily_net_flow: float
    daily_loss: float
    daily_blind_flow: float
    freedom: float  # of the Student's t that allows for these being only estimates
    flow_slope: tuple[float, float]  # for each unit of the pressure's logarithm, and its doubt
    loss_slope: tuple[float, float]
    lasting_flow: float = 0.0
    lasting_net_flow: float = 0.0
    lasting_loss: float = 0.0
    lasting_friction: float = 0.0


def nuisance_of(design: Design, scatter: Scatter) -> Nuisance:
    """A usual figure counts as a few days' worth, so a quiet line earns its sensitivity."""
    blind = tol.DAILY_BLIND_FLOW if design.kind == "lateral" else tol.DAILY_REGULATED_FLOW
    usual = (
        tol.DAILY_FLOW,
        tol.DAILY_NET_FLOW,
        math.hypot(tol.DAILY_LOSS_M, tol.DAILY_FRICTION * design.usual_loss),
        blind,
    )
    sums = (scatter.flow, scatter.net_flow, scatter.loss, scatter.blind_flow)
    flow, net, loss, blind = (
        math.sqrt((tol.USUAL_DAYS * each**2 + max(0.0, total)) / (tol.USUAL_DAYS + count))
        for each, total, count in zip(usual, sums, scatter.counts, strict=True)
    )
    freedom = min(tol.MOST_FREEDOM, tol.LEAST_FREEDOM + max(scatter.counts))
    loss_doubt = math.hypot(tol.FRICTION_POWER_DOUBT * design.usual_loss, tol.GAIN_MISMATCH * design.usual_head)
    loss_doubt *= 1 if design.has_tape else 1 / tol.FRICTION_POWER_DOUBT / 3
    slopes = _slope(scatter.flow_slope, design.exponent_doubt), _slope(scatter.loss_slope, loss_doubt)
    return Nuisance(flow, min(flow, net), loss, blind, freedom, *slopes)


def _slope(sums: tuple[float, float], doubt: float) -> tuple[float, float]:
    """Never quite sure, since the line need not be straight beyond the pressures seen."""
    precision = sums[0] + doubt**-2
    return sums[1] / precision, max(precision**-0.5, doubt / 4)
