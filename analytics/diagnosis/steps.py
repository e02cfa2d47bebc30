"""A fault is a step. Each is explained from the state just before it, and sharpened by the days after it."""

import math
from collections.abc import Collection
from typing import NamedTuple

import msgspec

from analytics import tolerances as tol
from analytics.diagnosis import hypotheses
from analytics.diagnosis.change import Change, Level, change_between, level_of, shared_instruments
from analytics.diagnosis.faults import FAULTS
from analytics.diagnosis.fit import Fitted
from analytics.diagnosis.hydraulics import Line
from analytics.diagnosis.hypotheses import CLEANED, MENDED, RESIZED
from analytics.diagnosis.learning import learn
from analytics.diagnosis.nuisance import nuisance_of
from analytics.diagnosis.observation import ALL, METER, residual
from analytics.diagnosis.story import Models, Observations, Standing, Story, extended
from analytics.diagnosis.weigh import Outcome, Weighed, weigh


class Compared(NamedTuple):
    before: Observations
    after: Observations
    was: Level
    now: Level
    change: Change


class Stepped(NamedTuple):
    story: Story
    key: str | None = None  # of the hypothesis that explained a step


def compare(
    models: Models, story: Story, line: Line, before: Observations, after: Observations, instruments: int
) -> Compared:
    design, curve = models.design, models.curve(line)
    nuisance, before = nuisance_of(design, story.scatter), same_state(models, line, before, instruments)
    was, now = (level_of(seen, curve, design, instruments, nuisance) for seen in (before, after))
    return Compared(before, after, was, now, change_between(was, now, curve, design, instruments, nuisance))


def look_for_step(models: Models, story: Story, fitted: Fitted, suspected: Collection[str]) -> Stepped:
    """The story with this observation in it. A step too small for one day to show is sought over several."""
    seen = fitted.seen
    instruments = shared_instruments(story.recent, seen)
    unchanged = story.but(recent=extended(story.recent, seen))
    if not instruments:
        return Stepped(unchanged)
    line = models.line(story)
    series = tuple(each for each in story.recent if each.instruments & instruments == instruments)
    found = today = compare(models, story, line, series, (seen,), instruments)
    is_suggestive = fitted.is_final and today.change.surprise > 1
    for at in range(len(series) - 1, max(0, len(series) - tol.STEP_DAYS), -1) if is_suggestive else ():
        longer = compare(models, story, line, series[:at], (*series[at:], seen), instruments)
        if longer.change.surprise > max(found.change.surprise, tol.WORTH_WEIGHING):
            # Only if those days are like today, and not merely diluted by it.
            among = compare(models, story, line, series[at : at + 1], (*series[at + 1 :], seen), instruments)
            found = longer if among.change.surprise < longer.change.surprise / 4 else found
    no_change = 1.0
    if found.change.surprise > tol.WORTH_WEIGHING:
        priors = hypotheses.new_faults(models, line, seen, instruments, suspected)
        priors += hypotheses.cleanings(models, story, _is_shared_rise(found)) + hypotheses.mendings(models, story)
        outcome = weigh(models.design, line, found.change, priors, models.friction_doubt)
        if _is_settled(models, outcome, found.change, fitted, suspected):
            return Stepped(_after_step(models, story, found, outcome), outcome.ranked[0].key)
        # A rise that lasts may yet prove to be a small leak. One that does not will teach as a fall.
        no_change = 0.0 if found.change.flow > 0 else outcome.no_change
    if fitted.is_final and not story.standing and abs(seen.end - series[-1].start) >= tol.SAME_DAY_S:
        scatter = learn(
            story.scatter, today.was, today.now, today.change, nuisance_of(models.design, story.scatter), no_change
        )
        unchanged = unchanged.but(scatter=scatter)
    return Stepped(unchanged)


def same_state(models: Models, line: Line, series: Observations, instruments: int) -> Observations:
    """Leave out the days before the line drifted to where it is."""
    design, curve = models.design, models.curve(line)
    series = tuple(each for each in series if each.instruments & instruments == instruments)
    flows = [residual(each, curve, design.line.x, instruments, design.usual_head).flow for each in series]
    for index in range(len(series) - 2, -1, -1):
        errors = 3 * math.hypot(series[index].flow_error, series[-1].flow_error)
        if instruments != METER and flows[index] - flows[-1] > tol.SAME_STATE + errors:
            return series[index + 1 :]
    return series


def _is_shared_rise(found: Compared) -> bool:
    was, now = found.was.weather, found.now.weather
    return was is not None and now is not None and now - was > max(tol.LEAK, found.change.own_flow / 3)


def _is_settled(models: Models, outcome: Outcome, change: Change, fitted: Fitted, suspected: Collection[str]) -> bool:
    """Whether to believe the best hypothesis now, rather than no change, or waiting for more of this irrigation."""
    best, seen = outcome.ranked[0], fitted.seen
    if outcome.no_change > tol.NO_CHANGE_CHANCE:
        return False
    if not fitted.is_confirmed and not (best.fault.kind == "leak" and best.size >= tol.BURST and change.flow > 0.2):
        return False
    if change.instruments == METER and change.flow < 0 and not fitted.ends_irrigation:
        return False  # with no gauge, only a whole irrigation tells a clog from a supply that sags
    if best.key in FAULTS and not is_worth_telling(models, best, change, best.key in suspected):
        return False
    is_ripe = fitted.is_final or seen.end - seen.start >= tol.TIE_PATIENCE_S
    if change.has_flow and best.key == "leak" and change.own_flow < tol.LARGEST_WEATHER and not is_ripe:
        return False  # its neighbours may yet show the same
    alike = sum(each.chance for each in outcome.ranked if _meaning(each) == _meaning(best))
    return alike >= tol.KIND_CHANCE or is_ripe or change.flow > tol.BURST * 0.75


def _meaning(weighed: Weighed) -> str:
    return weighed.key if weighed.key not in FAULTS and not weighed.key.startswith(RESIZED) else weighed.fault.kind


def is_worth_telling(models: Models, best: Weighed, change: Change, is_open: bool) -> bool:
    """An alert that is open stays so until its fault is well back inside the limit."""
    size = best.size if best.fault.blames == ("meter",) else best.size * (tol.HYSTERESIS if is_open else 1)
    return best.fault.is_worth_telling(models.design, size, change.instruments, change.head)


def standing_of(outcome: Outcome, before: Observations, after: Observations, change: Change) -> Standing:
    best = outcome.ranked[0]
    # A rival that fits as well is named even if it is rarer.
    rivals = (each for each in outcome.ranked if _meaning(each) != _meaning(best) and not each.key.startswith(RESIZED))
    rival = next((r for r in rivals if r.chance >= tol.TIE * best.chance or r.misfit < min(best.misfit + 1, 4)), None)
    is_placed = best.fault.has_position and change.instruments == ALL and best.misfit < tol.UNEXPLAINED
    return Standing(
        best.fault.name,
        round(best.size, 4),
        round(best.place, 3),
        before,
        after,
        change.instruments,
        after[0].start,
        best.span if is_placed else None,
        rival.key if rival and change.instruments == ALL else None,
    )


def _after_step(models: Models, story: Story, found: Compared, outcome: Outcome) -> Story:
    best, replace = outcome.ranked[0], msgspec.structs.replace
    after: Observations = ()
    for each in found.after:
        after = extended(after, each)
    what, _, index = best.key.partition(" ")
    standing = [replace(each, is_latest=False) for each in story.standing]
    if what == MENDED:
        standing = [each for n, each in enumerate(standing) if index and n != int(index)]
    elif what == RESIZED:
        was = story.standing[int(index)]
        standing[int(index)] = replace(was, size=round(best.size, 4), after=after, is_latest=was.is_latest)
        if not is_worth_telling(models, best, found.change, is_open=True):
            del standing[int(index)]
    elif what not in (CLEANED, "clog"):
        standing = [*standing[1 - tol.MOST_STANDING :], standing_of(outcome, found.before, after, found.change)]
    return story.but(recent=after, standing=tuple(standing))


def sharpen(models: Models, story: Story) -> Story:
    """Weigh the latest fault again, on all the days since. It may prove to be another, or nothing."""
    latest, others = story.standing[-1], story.standing[:-1]
    before = latest.before
    if not latest.is_latest or not before or not (instruments := shared_instruments(before, story.recent[-1])):
        return story
    if instruments & latest.instruments != latest.instruments:
        return story
    after = tuple(each for each in story.recent if each.instruments & instruments == instruments)
    line = models.line(story, (latest,))
    change = compare(models, story, line, before, after, instruments).change
    priors = hypotheses.new_faults(models, line, after[-1], instruments, [latest.fault])
    priors += hypotheses.cleanings(models, story, False, (latest,))
    outcome = weigh(models.design, line, change, priors, models.friction_doubt)
    best = outcome.ranked[0]
    # After a week or so, slow clogging is mixed in with it: it may be seen to grow, but only a step ends it.
    is_old = abs(after[0].start - before[-1].end) > tol.SHARP_FOR_S and not story.upkeep
    if is_old and (best.key != latest.fault or best.size <= latest.size):
        return story
    if outcome.no_change > 0.5 or best.key in (CLEANED, "clog") or not is_worth_telling(models, best, change, True):
        recent = story.recent if best.key in (CLEANED, "clog") else (*before, *story.recent)[-tol.RECENT_DAYS :]
        return story.but(standing=others, recent=recent)
    fresh = standing_of(outcome, before, after, change)
    return story.but(standing=(*others, msgspec.structs.replace(fresh, began=latest.began, lost_l=latest.lost_l)))
