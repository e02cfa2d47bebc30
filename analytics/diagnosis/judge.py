"""One observation, through a line's story: a step, the days after it, slow drift, and what is learned as sound."""

import math
from collections.abc import Collection
from statistics import fmean

import msgspec

from analytics import tolerances as tol
from analytics.diagnosis import drift, steps
from analytics.diagnosis.fit import Fitted
from analytics.diagnosis.neighbours import Board, Post
from analytics.diagnosis.observation import METER, Observation, residual
from analytics.diagnosis.story import Models, Story
from analytics.series.steps import Note


def with_weather(models: Models, story: Story, seen: Observation, board: Board) -> Observation:
    """Tell the neighbours how this line has changed, and hear what they share."""
    design, instruments = models.design, seen.instruments
    if not seen.flow or instruments == METER:
        return seen
    curve, weather = models.curve(models.line(story)), 0.0

    def flow(each: Observation) -> float:
        return residual(each, curve, design.line.x, instruments, design.usual_head).flow

    past = [each for each in story.recent if each.instruments == instruments][-tol.LEVEL_DAYS :]
    if known := [flow(each) - each.weather for each in past if each.weather is not None]:
        weather = flow(seen) - fmean(known)
    if known or (level := board.weather(seen.end)) is None or not level:
        board.post(design.name, Post(seen.end, weather, drift.excess_over_design(design, seen), seen.flow_error))
    return msgspec.structs.replace(seen, weather=board.weather(seen.end))


def judge(
    models: Models, story: Story, fitted: Fitted, board: Board, suspected: Collection[str], notes: list[Note]
) -> Story:
    """`suspected` names the faults whose alerts are open."""
    before, seen = story, fitted.seen
    story, step = steps.look_for_step(models, story, fitted, suspected)
    is_from_start = not story.standing or not story.standing[0].before
    if story.learned_at is None and is_from_start and len(story.standing) <= 1:
        if fitted.is_confirmed or (drift.excess_over_design(models.design, seen) or 0.0) > tol.BURST:
            story = drift.hold_to_design(models, story, board.excess(seen.end), suspected)
    elif story.standing and fitted.is_final and (step is None or step.startswith("resized")):
        story = steps.sharpen(models, story)
    has_ended = len(story.standing) < len(before.standing)
    is_wear = step in ("clog", "cleaned", "mended") or has_ended
    if is_wear or (fitted.is_final and not story.standing):
        story = _follow_baseline(
            models, story, seen.end, step == "cleaned" or "flush" in story.upkeep, suspected, notes
        )
    if fitted.is_final:
        story = _learn(models, story, fitted, step, notes)
    return story


def may_have_burst(models: Models, story: Story, seen: Observation) -> bool:
    design, curve = models.design, models.curve(models.line(story))
    return residual(seen, curve, design.line.x, seen.instruments, design.usual_head).flow > tol.BURST / 2 or (
        seen.instruments == METER and bool(story.recent)
    )


def relearn(story: Story, time: float, reason: str, notes: list[Note]) -> Story:
    notes.append(Note(time, "baseline_dropped", f"{reason}, so the baseline will be learned again."))
    return Story(scatter=story.scatter)


def _follow_baseline(
    models: Models, story: Story, time: float, is_cleaned: bool, suspected: Collection[str], notes: list[Note]
) -> Story:
    changes = drift.since_baseline(models, story) if is_cleaned and not story.standing else None
    if changes and changes[0].flow > tol.LEAK * 2 / 3:
        return relearn(story, time, "The line is cleaner than when its baseline was learned", notes).but(
            recent=story.recent
        )
    return drift.follow_drift(models, story, suspected)


def _learn(models: Models, story: Story, fitted: Fitted, step: str | None, notes: list[Note]) -> Story:
    design, seen = models.design, fitted.seen
    if fitted.ends_irrigation:
        story = story.but(upkeep=())
    if story.standing or not fitted.ends_irrigation:
        return story
    if story.learned_at is not None:
        return _with_new_instruments(models, story, notes)
    count = story.irrigations + 1
    if step == "clog" and story.baseline:
        # Less water so early is a clog if it falls short of the design too. If not, it is the first days that were odd.
        shortfall = drift.shortfall_from_design(design, seen)
        if shortfall is None or shortfall[0] <= design.site.verdicts.watch_above:
            return story.but(baseline=(seen,), irrigations=1, wear=(0.0, 0.0))
        count = story.irrigations
    else:
        story = story.but(baseline=(*story.baseline, seen), irrigations=count)
        if count < design.site.analysis.baseline_irrigations:
            return story
    notes.append(Note(seen.end, "baseline_learned", f"Baseline learned from {count} irrigations."))
    return story.but(learned_at=seen.end)


def _with_new_instruments(models: Models, story: Story, notes: list[Note]) -> Story:
    """An instrument fitted since the baseline has nothing to be held against, until the line is seen sound with it."""
    latest = story.recent[-1]
    had = max(each.instruments.bit_count() for each in story.baseline)
    richer = tuple(each for each in story.recent if each.instruments == latest.instruments)
    needed = min(models.design.site.analysis.baseline_irrigations, tol.RECENT_DAYS)
    if (
        latest.instruments.bit_count() <= had
        or len(richer) < needed
        or story.is_set_by_user
        or story.wear[0] > tol.CLOG / 2
    ):
        return story
    notes.append(Note(latest.end, "baseline_learned", "Baseline learned again, with a new instrument."))
    return story.but(baseline=richer, irrigations=len(richer), learned_at=latest.end, wear=(0.0, 0.0))


def allow_for_flush(models: Models, story: Story, time: float, suspected: Collection[str], notes: list[Note]) -> Story:
    """A flush that is logged late explains a rise that followed it, on the readings already in hand."""
    latest = story.standing[-1] if story.standing else None
    if not latest or not latest.before or not latest.before[-1].end - 86400 <= time <= latest.began + tol.SAME_DAY_S:
        return story
    told = steps.sharpen(models, story.but(upkeep=("flush",)))
    if len(told.standing) == len(story.standing):
        return story
    return _follow_baseline(models, told, story.recent[-1].end, True, suspected, notes).but(upkeep=story.upkeep)


def refit(models: Models, story: Story, suspected: Collection[str]) -> Story:
    """The design has been corrected: the same evidence, weighed again."""
    if not story.recent:
        return story
    # What was learned of the slopes was relative to the old design.
    story = story.but(scatter=msgspec.structs.replace(story.scatter, flow_slope=(0.0, 0.0), loss_slope=(0.0, 0.0)))
    if story.standing and story.standing[0].before:
        return steps.sharpen(models, story)
    if story.learned_at is None:
        story = drift.hold_to_design(models, story, 0.0, suspected)
    return story if story.standing else drift.follow_drift(models, story, suspected)


def is_starved(models: Models, seen: Observation) -> bool:
    """A compensating tape short of pressure gives less water, and that is no clog."""
    design = models.design
    if design.line.x >= tol.COMPENSATING_X or seen.instruments == METER:
        return False
    head = seen.head if seen.head is not None else seen.tail or 0.0
    is_short = min(head, design.at(head)[1] if seen.head is not None else head) < tol.REGULATES_ABOVE_M
    return is_short and (seen.flow or 0.0) < (1 + tol.BURST / 2) * (design.nominal_flow or math.inf)
