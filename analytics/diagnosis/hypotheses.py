"""What may have happened to a line, and how likely each is before the readings are seen."""

import math
from collections.abc import Collection

from analytics import tolerances as tol
from analytics.diagnosis.faults import FAULTS
from analytics.diagnosis.faults.base import NOWHERE, exactly
from analytics.diagnosis.hydraulics import Line
from analytics.diagnosis.observation import Observation
from analytics.diagnosis.story import Models, Standing, Story
from analytics.diagnosis.weigh import Hypothesis

Priors = list[tuple[Hypothesis, float]]
CLEANED, MENDED, RESIZED = "cleaned", "mended", "resized"


def new_faults(
    models: Models,
    line: Line,
    seen: Observation,
    instruments: int,
    suspected: Collection[str],
    against_design: bool = False,
) -> Priors:
    """A fault that is already `suspected` keeps its place until another is clearly better, so alerts do not flap."""
    present = {effect for effect, _, _ in line.damage}
    return [
        (
            Hypothesis(name, line, fault, fault.sizes, fault.places),
            fault.prior(models.design, instruments) * (tol.INCUMBENT if name in suspected else 1),
        )
        for name, fault in FAULTS.items()
        if (fault.shows_against_design if against_design else fault.shows_against_past)
        and not (fault.blames and fault in present)
        and not (seen.is_shared and "meter" in fault.blames)
    ]


def cleanings(models: Models, story: Story, is_shared: bool, without: tuple[Standing, ...] = ()) -> Priors:
    """More water may mean cleaner emitters: likely if a flush was logged, or if the neighbours rose with it."""
    (wear, shape), clog = story.wear, FAULTS["clog"]
    line, is_logged = models.line(story, without, is_clean=True), "flush" in story.upkeep
    found: Priors = []
    if wear:
        fully, partly = (0.0, 0.15 * wear), tuple(share * wear for share in (0.15, 0.4, 0.7, 1.0))
        is_likely = is_logged or is_shared
        found.append((Hypothesis(CLEANED, line, clog, fully, (shape,)), tol.LOGGED if is_likely else tol.FULL_RECOVERY))
        found.append(
            (Hypothesis(CLEANED, line, clog, partly, (shape,)), tol.LOGGED if is_likely else tol.PART_RECOVERY)
        )
    design = models.design
    room = (1 + tol.LEAK) * design.line.k / line.k - 1 if design.has_tape else tol.UNKNOWN_DEPOSITS
    was_clogged = 100 * (1 - line.k / design.line.k) > design.site.verdicts.clog_above - 5
    if room > tol.LEAK and (is_logged or was_clogged):
        sizes = (-room, -0.75 * room, -0.5 * room, -0.25 * room, 0.0)
        found.append((Hypothesis(CLEANED, line, clog, sizes, (0.0, 0.5)), tol.LOGGED if is_logged else tol.FIRST_FLUSH))
    return found


def mendings(models: Models, story: Story) -> Priors:
    """Each standing fault may have ended or changed its size, or all may have ended together."""
    nothing = (FAULTS["clog"], exactly(0.0), NOWHERE)
    chance = tol.LOGGED if "repair" in story.upkeep else tol.MENDED
    found: Priors = []
    for index, each in enumerate(story.standing):
        line, fault = models.line(story, (each,)), FAULTS[each.fault]
        found.append((Hypothesis(f"{MENDED} {index}", line, *nothing), chance))
        if not math.isclose(fault.sizes[0], fault.sizes[-1], abs_tol=0.03):
            found.append((Hypothesis(f"{RESIZED} {index}", line, fault, fault.sizes, (each.place,)), tol.RESIZED))
    if len(story.standing) + bool(story.wear[0]) > 1:
        found.append((Hypothesis(MENDED, models.sound(story), *nothing), chance / 10))
    return found
