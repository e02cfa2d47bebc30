"""What no step shows: slow change against the frozen baseline, and a fault from the start against the design."""

import math
from collections.abc import Collection

import msgspec

from analytics import tolerances as tol
from analytics.design import Design
from analytics.diagnosis import hypotheses
from analytics.diagnosis.change import FRICTION_POWER, Change, change_between, level_of, shared_instruments
from analytics.diagnosis.nuisance import nuisance_of
from analytics.diagnosis.observation import HEAD, METER, TAIL, Observation, residual
from analytics.diagnosis.steps import is_worth_telling, same_state, standing_of
from analytics.diagnosis.story import Models, Story
from analytics.diagnosis.weigh import weigh
from analytics.methods.flow import allow_for_burial


def since_baseline(models: Models, story: Story) -> tuple[Change, Change] | None:
    """The last few days against the sound line, with its standing faults allowed for.

    First as it was measured; then less what its neighbours share, and with a season's weather as a nuisance.
    """
    design, instruments = models.design, shared_instruments(story.baseline, story.recent[-1])
    if not instruments:
        return None
    daily = nuisance_of(design, story.scatter)
    seasonal = daily._replace(
        lasting_flow=tol.SEASONAL_FLOW,
        lasting_net_flow=tol.SEASONAL_NET_FLOW,
        lasting_loss=tol.SEASONAL_LOSS_M,
        lasting_friction=tol.SEASONAL_FRICTION,
    )
    line = models.line(story, is_clean=True)
    lately = same_state(models, line, story.recent[-tol.LEVEL_DAYS :], instruments)
    sound, curve = models.curve(models.sound(story)), models.curve(line)
    was = level_of(story.baseline, sound, design, instruments, daily)
    now = level_of(lately, curve, design, instruments, daily)
    return (
        change_between(was, now._replace(weather=None), curve, design, instruments, daily),
        change_between(was, now, curve, design, instruments, seasonal),
    )


def follow_drift(models: Models, story: Story, suspected: Collection[str]) -> Story:
    if (changes := since_baseline(models, story)) is None:
        return story
    (own, net), line, design = changes, models.line(story, is_clean=True), models.design
    priors = hypotheses.new_faults(models, line, story.recent[-1], own.instruments, suspected)
    if net.surprise > tol.WORTH_WEIGHING and not story.standing and not 0 < story.wear[0] < -2 * own.flow:
        outcome = weigh(design, line, net, priors, models.friction_doubt)
        best = outcome.ranked[0]
        is_sure = outcome.no_change <= tol.NO_CHANGE_CHANCE and best.chance >= tol.KIND_CHANCE
        if is_sure and best.key != "clog" and is_worth_telling(models, best, net, best.key in suspected):
            lately = story.recent[-tol.LEVEL_DAYS :]
            fault = standing_of(outcome, story.baseline, lately, net)
            return story.but(standing=(fault,), recent=lately, wear=(0.0, 0.0))
    if own.has_flow:
        lost, doubt = -own.flow, math.sqrt(own.flow_variance)
    else:
        per_share = FRICTION_POWER * max(own.friction_loss, 1e-3)
        lost, doubt = -own.loss / per_share, math.sqrt(net.loss_variance) / per_share
    if lost < tol.LEAST_WEAR:
        return story.but(wear=(0.0, 0.0))
    (clog,) = weigh(design, line, own, [each for each in priors if each[0].key == "clog"], models.friction_doubt).ranked
    # What neighbours share may be weather, but a whole zone that clogs is still a clog.
    shared = min(tol.SEASONAL_EXCUSE, max(0.0, net.flow - own.flow))
    wear = (round(clog.size, 3), round(clog.place, 2))
    return story.but(wear=wear, wear_doubt=max(shared, tol.WEAR_SIGMAS * doubt - tol.CLOG))


def excess_over_design(design: Design, seen: Observation) -> float | None:
    """The logarithm of the flow over the design's, at the same head."""
    if not design.has_tape or not seen.flow or seen.instruments == METER:
        return None
    return residual(seen, design.curve, design.line.x, seen.instruments, design.usual_head).flow


def _margin(design: Design, seen: Observation) -> float:
    """How far this flow may be out against the design, as a share, through the instruments alone."""
    zeros = design.line.x * max(seen.zero_doubts) / max(seen.head or seen.tail or 1.0, 1.0)
    return 2 * seen.flow_error + zeros + (tol.ONE_GAUGE_MARGIN if seen.head is None or seen.tail is None else 0.0)


def shortfall_from_design(design: Design, seen: Observation) -> tuple[float, float] | None:
    """The paper's Rq with burial allowed for, and how far it may be out, in percent.

    With one gauge the paper's mean head is unknown, and the design's hydraulics stand in for it.
    """
    if (excess := excess_over_design(design, seen)) is None:
        return None
    published = design.assess(seen.head, seen.tail, seen.flow)[1]
    shortfall = -100 * math.expm1(excess) if published is None else allow_for_burial(published, design.burial_factor)
    return shortfall, 100 * _margin(design, seen)


def hold_to_design(models: Models, story: Story, shared_excess: float, suspected: Collection[str]) -> Story:
    """Batches of tape differ from their data sheet, so only a gross difference counts before there is a baseline."""
    design, seen = models.design, story.recent[-1]
    instruments, was = seen.instruments, story.standing[0] if story.standing else None
    if not design.has_tape or instruments in (HEAD, TAIL, METER, 0) or (was and was.instruments & ~instruments):
        return story
    nuisance = nuisance_of(design, story.scatter)._replace(
        lasting_flow=tol.BATCH_SPREAD, lasting_loss=tol.DESIGN_LOSS_M, lasting_friction=tol.FRICTION_SPREAD
    )
    now = level_of(story.recent, design.curve, design, instruments, nuisance)
    drawn = now._replace(
        flow=0.0, loss=0.0, flow_variance=0.0, loss_variance=0.0, weather=None, rounding=seen.zero_doubts
    )
    change = change_between(drawn, now, design.curve, design, instruments, nuisance)
    allowed = -design.site.verdicts.leak_below / 100 + _margin(design, seen)
    allowed += max(tol.GENEROUS_TAPE, min(shared_excess, tol.MOST_SHARED_EXCESS) + tol.LEAK)
    is_excess = change.has_flow and math.expm1(change.flow) > allowed - (tol.LEAK / 2 if "leak" in suspected else 0)
    if is_excess or change.surprise > tol.WORTH_WEIGHING:
        priors = hypotheses.new_faults(models, design.line, seen, instruments, suspected, against_design=True)
        outcome = weigh(design, design.line, change, priors, tol.FRICTION_SPREAD)
        best = outcome.ranked[0]
        is_slip = best.fault.kind not in ("leak", "clog") and best.misfit < tol.WORTH_WEIGHING
        is_slip = is_slip and outcome.no_change < tol.NO_CHANGE_CHANCE and is_worth_telling(models, best, change, False)
        if is_excess and not is_slip:
            outcome = outcome._replace(ranked=[each for each in outcome.ranked if each.key == "leak"])
            # Readings that fit no leak are not to be trusted to a few percent.
            is_excess = outcome.ranked[0].misfit < tol.UNEXPLAINED or change.flow > tol.SERIOUS_LEAK
        if is_excess or is_slip:
            fault = standing_of(outcome, (), story.recent, change)
            return story.but(standing=(msgspec.structs.replace(fault, lost_l=was.lost_l if was else 0.0),))
    return story.but(standing=())
