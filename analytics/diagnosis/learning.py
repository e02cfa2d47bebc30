"""Learning a line's own scatter from the days on which nothing happened."""

import math

from analytics import tolerances as tol
from analytics.diagnosis.change import FRICTION_POWER, Change, Level
from analytics.diagnosis.nuisance import Nuisance, Scatter
from analytics.diagnosis.observation import METER


def learn(scatter: Scatter, was: Level, now: Level, change: Change, nuisance: Nuisance, chance: float) -> Scatter:
    """Take in a day's change, by the `chance` that no fault made it. Old days fade, and a wild one is trimmed."""
    days, rise = 1 / was.days + 1, math.log(now.head / was.head)
    (flow_slope, flow_slope_doubt), (loss_slope, loss_slope_doubt) = nuisance.flow_slope, nuisance.loss_slope
    flow_known = was.flow_variance + now.flow_variance + (flow_slope_doubt * rise) ** 2
    loss_known = was.loss_variance + now.loss_variance + (loss_slope_doubt * rise) ** 2
    flow = change.own_flow if change.has_flow else None
    loss = now.loss - was.loss - FRICTION_POWER * change.friction_loss * (now.flow - was.flow) - loss_slope * rise
    shared = None if was.weather is None or now.weather is None else now.weather - was.weather
    is_blind = change.instruments == METER
    lessons = (
        (None if is_blind else flow, flow_known, nuisance.daily_flow),
        (None if shared is None or flow is None else flow - shared, flow_known, nuisance.daily_flow),
        (loss if change.has_loss else None, loss_known, nuisance.daily_loss),
        (flow if is_blind else None, flow_known, nuisance.daily_blind_flow),
    )
    fade = 1 - 1 / tol.SCATTER_DAYS
    sums, counts = [scatter.flow, scatter.net_flow, scatter.loss, scatter.blind_flow], list(scatter.counts)
    slopes = {0: (scatter.flow_slope, flow_slope), 2: (scatter.loss_slope, loss_slope)}
    for index, (step, known, sigma) in enumerate(lessons):
        if step is None:
            continue
        # A day on which the instruments' own error was the larger says little of the line's scatter.
        variance = sigma**2 * days + known
        weight = chance * (sigma**2 * days / variance) ** 2
        sums[index] = fade * sums[index] + weight * (min(step**2, tol.WILD_DAY_SIGMAS**2 * variance) - known) / days
        counts[index] = fade * counts[index] + weight
        if index in slopes:
            (squares, products), slope = slopes[index]
            weight = chance / max(variance, step**2 / 2)
            slopes[index] = (
                (fade * squares + weight * rise**2, fade * products + weight * rise * (step + slope * rise)),
                slope,
            )
    flow_sum, net_sum, loss_sum, blind_sum = sums
    return Scatter(
        flow_sum, net_sum, loss_sum, blind_sum, (counts[0], counts[1], counts[2], counts[3]), slopes[0][0], slopes[2][0]
    )
