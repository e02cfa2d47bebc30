"""The figures that a line's story gives: what it should deliver, what it loses, and its baseline as users see it."""

import math
from typing import NamedTuple

from analytics.diagnosis.hydraulics import Line
from analytics.diagnosis.observation import METER, TAIL, Observation
from analytics.diagnosis.story import Models, Story
from analytics.results import Baseline


class Emitted(NamedTuple):
    leak: float
    profile: list[float]  # the modelled flow of each segment
    sound_flow: float


def expected(models: Models, story: Story, line: Line, seen: Observation) -> tuple[float | None, float | None]:
    """The flow and tail pressure of this line at the observed pressure; None where nothing has shown them."""
    design, curve = models.design, models.curve(line)
    sound = models.typical(story)
    known = sound.instruments if sound else 0
    if seen.head is None and seen.tail is None:
        head = (sound and sound.head) or design.usual_head
        return math.exp(curve.at(head)[0]) if known & METER else None, None
    log_flow, tail = curve.at(seen.head if seen.head is not None else curve.head_for(seen.tail or 0.0))
    return math.exp(
        log_flow
    ) if design.has_tape or known & METER else None, tail if design.has_tape or known & TAIL else None


def baseline_flow(models: Models, story: Story, head: float | None, tail: float | None) -> float | None:
    if story.learned_at is None:
        return None
    line = models.sound(story)
    if head is not None and models.design.has_tape:
        return math.exp(models.curve(line).at(head)[0])
    return expected(models, story, line, Observation(0.0, 0.0, head, tail, None))[0]


def leak_flow(models: Models, story: Story, seen: Observation) -> float:
    """More than the rise in flow: a leak lowers the pressure, so the emitters take less too."""
    line = models.line(story)
    head = seen.head if seen.head is not None else models.design.usual_head
    if seen.head is None and seen.tail is not None:
        head = models.curve(line).head_for(seen.tail)
    share = sum(each.size for each in story.standing if each.fault == "leak")
    return share * line.laterals * line.k * 10**line.x * math.sqrt(max(head, 0.0) / 10)


def emitted(models: Models, story: Story, since: float, head: float | None) -> Emitted | None:
    """Where the water went, if the line has been judged since then."""
    if not story.recent or story.recent[-1].end < since:
        return None
    leak, line = leak_flow(models, story, story.recent[-1]), models.line(story)
    if head is None or head <= 0:
        return Emitted(leak, [], 0.0)
    sound_flow = math.exp(models.curve(models.sound(story)).at(head)[0])
    flow = max(0.0, math.exp(models.curve(line).at(head)[0]) - leak)
    return Emitted(leak, (flow * models.shares(line, head)).tolist(), sound_flow)


def baseline(models: Models, story: Story) -> Baseline | None:
    design, seen, line = models.design, models.typical(story), models.sound(story)
    if story.learned_at is None or seen is None:
        return None
    is_balanced = design.has_tape and seen.instruments & METER and seen.instruments != METER
    has_loss = design.has_tape and seen.head is not None and seen.tail is not None
    factor = line.k * line.laterals / design.line.k / design.line.laterals * design.burial_factor
    return Baseline(
        emitter_factor=factor if is_balanced else None,
        friction_factor=line.friction if has_loss else None,
        head_m=seen.head,
        flow_lph=seen.flow,
        irrigations=story.irrigations,
        source="set" if story.is_set_by_user else "learned",
        learned_at=story.learned_at,
        tail_m=seen.tail,
    )
