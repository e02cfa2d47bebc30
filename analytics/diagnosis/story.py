"""What is believed of a line: how it was when sound, how it has been lately, and the faults that stand on it."""

import math

import msgspec

from analytics import tolerances as tol
from analytics.arrays import Floats
from analytics.design import Design
from analytics.diagnosis.faults import FAULTS
from analytics.diagnosis.hydraulics import Curve, Damage, Line, curve_of, shares_of, solve
from analytics.diagnosis.nuisance import Scatter
from analytics.diagnosis.observation import Observation, merged

Observations = tuple[Observation, ...]


class Standing(msgspec.Struct, frozen=True):
    """A fault that came as a step, with the evidence from either side of it."""

    fault: str
    size: float
    place: float
    before: Observations  # with none, it was there from the start and is held against the design
    after: Observations
    instruments: int
    began: float
    span: tuple[float, float] | None = None  # of its place; None if no place explains it
    rival: str | None = None  # another explanation that is nearly as good
    lost_l: float = 0.0
    is_latest: bool = True  # no other step has followed, so more days still sharpen it

    @property
    def damage(self) -> Damage:
        return Damage(FAULTS[self.fault], self.size, self.place)


class Story(msgspec.Struct, frozen=True):
    baseline: Observations = ()  # frozen once learned
    irrigations: int = 0
    learned_at: float | None = None
    is_set_by_user: bool = False
    recent: Observations = ()  # since the last step
    standing: tuple[Standing, ...] = ()
    wear: tuple[float, float] = (0.0, 0.0)  # the clog's size and shape, against the baseline
    wear_doubt: float = 0.0
    scatter: Scatter = Scatter()
    upkeep: tuple[str, ...] = ()  # logged since the last irrigation

    def but(self, **changes: object) -> "Story":
        return msgspec.structs.replace(self, **changes)

    def without_copies(self) -> "Story":
        """As it was before it was stored, when its baseline's days were among its recent ones."""
        known = {each: each for each in self.recent}
        return self.but(baseline=tuple(known.get(each, each) for each in self.baseline))


def extended(seen: Observations, latest: Observation) -> Observations:
    """One observation a day, and only so many days for each set of instruments."""
    last = seen[-1] if seen else None
    if last and last.instruments == latest.instruments and 0 <= latest.end - last.start < tol.SAME_DAY_S:
        return (*seen[:-1], merged([last, latest]))
    alike = [each for each in seen if each.instruments == latest.instruments]
    oldest = alike[0] if len(alike) >= tol.RECENT_DAYS else None
    return (*(each for each in seen if each is not oldest), latest)


class Models:
    """The lines that a story implies under today's design. They are worked out again whenever either changes."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self._fitted_to: Observations | None = None
        self._sound, self.friction_doubt = design.line, tol.FRICTION_SPREAD
        self._typical: Observation | None = None
        self._shares: tuple[tuple[Line, int], Floats] | None = None
        self._curves: dict[Line, Curve] = {}

    def sound(self, story: Story) -> Line:
        seen = story.baseline if story.learned_at is not None else story.baseline[:1]
        if seen is not self._fitted_to and seen != self._fitted_to:
            self._fitted_to, self._typical = seen, _typical(seen) if seen else None
            self._sound, self.friction_doubt = _calibrate(self.design, self._typical)
        return self._sound

    def typical(self, story: Story) -> Observation | None:
        """The baseline, as one observation."""
        self.sound(story)
        return self._typical

    def line(self, story: Story, without: tuple[Standing, ...] = (), is_clean: bool = False) -> Line:
        damage = [each.damage for each in story.standing if not any(each is other for other in without)]
        if story.wear[0] and not is_clean:
            damage.insert(0, Damage(FAULTS["clog"], *story.wear))
        return self.sound(story).with_damage(*damage) if damage else self.sound(story)

    def shares(self, line: Line, head: float) -> Floats:
        key = (line, round(2 * math.log2(head)))
        if self._shares is None or self._shares[0] != key:
            self._shares = (key, shares_of(line, 2.0 ** (key[1] / 2)))
        return self._shares[1]

    def curve(self, line: Line) -> Curve:
        if (curve := self._curves.get(line)) is None:
            if len(self._curves) > 3:
                self._curves.clear()
            curve = self._curves[line] = self.design.curve if line == self.design.line else curve_of(line)
        return curve


def _typical(seen: Observations) -> Observation:
    """The richest of these, as one."""
    richest = max((each.instruments for each in seen), key=int.bit_count)
    return merged([each for each in seen if each.instruments == richest])


def _calibrate(design: Design, seen: Observation | None) -> tuple[Line, float]:
    """The factors with which a sound line gives these readings, and the doubt of its friction, as a share."""
    line = design.line
    spread = tol.FRICTION_SPREAD if design.has_tape else tol.UNKNOWN_FRICTION_SPREAD
    if seen is None:
        return line, spread
    doubt = spread
    survey = tol.OFFSET_M if design.kind == "lateral" else tol.ZONE_OFFSET_M
    is_cheap = max(map(abs, seen.zeros)) > tol.CHEAP_ZERO_M
    pairs = zip(seen.zeros, seen.zero_doubts, strict=True)
    doubts = [
        tol.UNKNOWN_ZERO_M if is_cheap and abs(zero) < tol.CHEAP_ZERO_M / 3 < 2 * each else each for zero, each in pairs
    ]
    offset_doubt = math.hypot(survey, *doubts, *seen.rounding, seen.loss_error)
    head = max(0.05, seen.head or (design.curve.head_for(seen.tail) if seen.tail else design.usual_head))
    for _ in range(3):
        solved = solve(line, line.trials(1), head)
        factor = min(1e6, max(1e-3, (seen.flow or 0.0) / max(float(solved.flow[0]), 1e-6))) if seen.flow else 1.0
        unit_loss = max(1e-6, (head + line.fall - line.offset - float(solved.tail[0])) / line.friction)
        if design.has_tape and 0.3 < factor < 2:
            line, unit_loss = line._replace(k=line.k * factor), unit_loss * factor**1.75
        else:
            line = line._replace(laterals=line.laterals * factor)
        if seen.head is not None and seen.tail is not None:
            # A surprising loss is shared between friction and a constant, each by how little is known of it.
            loss = head + line.fall - seen.tail
            doubt = spread * offset_doubt / math.hypot(offset_doubt, spread * unit_loss)
            friction = tol.USUAL_FRICTION + (1 - (doubt / spread) ** 2) * (loss / unit_loss - tol.USUAL_FRICTION)
            friction = min(4.0, max(0.5 if design.has_tape else 0.05, friction))
            line = line._replace(friction=friction, offset=loss - friction * unit_loss)
    return line, math.hypot(doubt / line.friction, tol.MODEL_DOUBT)
