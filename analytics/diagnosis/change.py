"""How a line has changed between two sets of observations, and how far that may be only nuisance.

A change has two parts: the logarithm of the flow, and the head-to-tail loss. Each nuisance moves the two together in
its own proportion, so each adds a term of rank one to their covariance.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from analytics import tolerances as tol
from analytics.design import Design
from analytics.diagnosis.hydraulics import Curve
from analytics.diagnosis.nuisance import Nuisance
from analytics.diagnosis.observation import HEAD, METER, TAIL, Observation, residual

FRICTION_POWER = 1.75  # Blasius: loss goes as the flow to this power


class Level(NamedTuple):
    """Observations against a curve, averaged."""

    head: float
    flow: float
    loss: float
    flow_variance: float
    loss_variance: float
    days: float
    time: float
    weather: float | None
    zeros: tuple[float, float]
    rounding: tuple[float, float]


class Change(NamedTuple):
    instruments: int
    head: float
    flow: float
    loss: float
    flow_variance: float
    covariance: float
    loss_variance: float
    freedom: float
    own_flow: float  # before its neighbours' share was taken off
    friction_loss: float  # m
    days: float

    @property
    def has_flow(self) -> bool:
        return bool(self.instruments & METER)

    @property
    def has_loss(self) -> bool:
        return self.instruments & (HEAD | TAIL) == HEAD | TAIL

    @property
    def surprise(self) -> float:
        """The squared Mahalanobis distance from no change."""
        determinant = self.flow_variance * self.loss_variance - self.covariance**2
        cross = 2 * self.flow * self.loss * self.covariance
        return (self.flow**2 * self.loss_variance - cross + self.loss**2 * self.flow_variance) / determinant


def shared_instruments(before: Sequence[Observation], now: Observation) -> int:
    """The most that some earlier observation has in common with this one; 0 if that could show nothing."""
    common = {each.instruments & now.instruments for each in before}
    useful = [each for each in common if each & METER or each == HEAD | TAIL]
    return max(useful, key=lambda each: (each.bit_count(), each & METER, each & HEAD), default=0)


def level_of(seen: Sequence[Observation], curve: Curve, design: Design, instruments: int, nuisance: Nuisance) -> Level:
    """Each observation counts by how precise its flow and its loss are, given how much days differ anyway."""
    has_loss = instruments & (HEAD | TAIL) == HEAD | TAIL
    total = head = flow = loss = flow_variance = loss_variance = squares = weather = ends = head_zero = tail_zero = 0.0
    usable = [each for each in seen if each.instruments & instruments == instruments]
    for each in usable:
        found = residual(each, curve, design.line.x, instruments, design.usual_head)
        weight = 1 / (
            1 + (each.flow_error / nuisance.daily_flow) ** 2 + has_loss * (each.loss_error / nuisance.daily_loss) ** 2
        )
        total += weight
        head += weight * found.head
        flow += weight * found.flow
        loss += weight * found.loss
        flow_variance += (weight * each.flow_error) ** 2
        loss_variance += (weight * each.loss_error) ** 2
        squares += weight**2
        weather += weight * (math.nan if each.weather is None else each.weather)
        ends, head_zero, tail_zero = ends + each.end, head_zero + each.zeros[0], tail_zero + each.zeros[1]
    # Pulses of one day share its weather.
    days = min(total**2 / squares, 1 + abs(usable[-1].start - usable[0].start) / tol.SAME_DAY_S)
    return Level(
        head / total,
        flow / total,
        loss / total,
        flow_variance / total**2,
        loss_variance / total**2,
        days,
        ends / len(usable),
        None if math.isnan(weather) else weather / total,
        (head_zero / len(usable), tail_zero / len(usable)),
        usable[-1].rounding,
    )


def change_between(
    was: Level, now: Level, curve: Curve, design: Design, instruments: int, nuisance: Nuisance
) -> Change:
    rise = math.log(now.head / was.head)
    (flow_slope, flow_slope_doubt), (loss_slope, loss_slope_doubt) = nuisance.flow_slope, nuisance.loss_slope
    own = now.flow - was.flow - flow_slope * rise
    friction_loss = max(0.0, now.head + design.fall - curve.at(now.head)[1])
    shift, daily, lasting = 0.0, nuisance.daily_flow, nuisance.lasting_flow
    if was.weather is not None and now.weather is not None and instruments != METER:
        shift = max(-tol.LARGEST_WEATHER, min(tol.LARGEST_WEATHER, now.weather - was.weather))
        # Neighbours may excuse a change, but never make one: most of them may be the faulty ones.
        is_clogging = own < -tol.CLOG - tol.SEASONAL_EXCUSE and shift < -tol.SEASONAL_EXCUSE
        if (shift * own > 0 or abs(own) > 2 * abs(shift)) and not is_clogging:
            shift = math.copysign(min(abs(shift), abs(own) + nuisance.daily_net_flow), shift)
            daily, lasting = math.hypot(nuisance.daily_net_flow, 0.2 * shift), nuisance.lasting_net_flow
        else:
            shift = 0.0
    if instruments == METER:
        daily, lasting = nuisance.daily_blind_flow, math.hypot(lasting, nuisance.daily_blind_flow * (lasting > 0))
    days = 1 / was.days + 1 / now.days
    x = design.line.x
    apart = math.sqrt(min(abs(now.time - was.time) / 86400, tol.RECENT_DAYS))
    drift = tol.DRIFT_FLOW * apart * (was.weather is None or now.weather is None)
    emitters = daily**2 * days + lasting**2 + drift**2 + (flow_slope_doubt * rise) ** 2
    head_zero, tail_zero = (
        (tol.ZERO_CHANGE_DOUBT * (now.zeros[n] - was.zeros[n])) ** 2 + now.rounding[n] ** 2 + was.rounding[n] ** 2
        for n in (0, 1)
    )
    by_emitters, by_head = FRICTION_POWER * friction_loss, -x / now.head
    friction = nuisance.lasting_friction**2 + (tol.DRIFT_FRICTION * apart) ** 2
    gauges = nuisance.daily_loss**2 * days + nuisance.lasting_loss**2 + (loss_slope_doubt * rise) ** 2
    anchor = head_zero if instruments & HEAD else tail_zero * bool(instruments & TAIL)
    flow_variance = emitters + by_head**2 * anchor + was.flow_variance + now.flow_variance
    loss_variance = by_emitters**2 * emitters + head_zero + tail_zero + friction * friction_loss**2 + gauges
    loss_variance += was.loss_variance + now.loss_variance + (was.loss * rise * tol.OFFSET_SHARE_DOUBT) ** 2
    has_flow, has_loss = bool(instruments & METER), instruments & (HEAD | TAIL) == HEAD | TAIL
    return Change(
        instruments,
        now.head,
        own - shift if has_flow else 0.0,
        now.loss - was.loss - by_emitters * (shift + flow_slope * rise) - loss_slope * rise if has_loss else 0.0,
        flow_variance if has_flow else 1.0,
        by_emitters * emitters + by_head * head_zero if has_flow and has_loss else 0.0,
        loss_variance if has_loss else 1.0,
        nuisance.freedom * min(now.days, tol.MOST_DAYS_APART),
        own,
        friction_loss,
        now.days,
    )
