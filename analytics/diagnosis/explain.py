"""Stage 5: intervals and observations become findings. A finding stands until evidence ends it."""

import math

import msgspec

from analytics import tolerances as tol
from analytics.design import Design
from analytics.diagnosis import figures, findings, judge, symptoms
from analytics.diagnosis.faults import FAULTS
from analytics.diagnosis.findings import Finding, Findings
from analytics.diagnosis.fit import Fitted
from analytics.diagnosis.neighbours import Board
from analytics.diagnosis.observation import HEAD, TAIL, Observation
from analytics.diagnosis.story import Models, Story
from analytics.diagnosis.supply import Supply
from analytics.diagnosis.symptoms import Symptoms
from analytics.results import Baseline
from analytics.series.intervals import Interval, Trust
from analytics.series.steps import Note

_HYDRAULIC = ("leak", "clog", "pinch")


class ExplainState(msgspec.Struct):
    story: Story = Story()
    hydraulic: Findings = {}
    inherited: Findings = {}  # open alerts that the story has yet to find again, or to rule out
    plain: Findings = {}
    supply: Supply = msgspec.field(default_factory=Supply)
    symptoms: Symptoms = msgspec.field(default_factory=Symptoms)
    judged_at: float | None = None
    obstacle: str | None = None  # why the last irrigation could not be judged


class Explainer:
    def __init__(self, state: ExplainState, design: Design, board: Board) -> None:
        self.state, self._design, self._board = state, design, board
        self.models, state.story = Models(design), state.story.without_copies()

    @property
    def findings(self) -> Findings:
        """Where an instrument shows its own fault, that is the better word on it."""
        state = self.state
        return state.inherited | state.hydraulic | state.plain if state.inherited or state.plain else state.hydraulic

    def explain(
        self, interval: Interval, fitted: list[Fitted] | None, unconfirmed_l: float, notes: list[Note]
    ) -> Findings:
        """With None, the observations come later, by way of a station's meter."""
        self._watch(interval, unconfirmed_l, notes)
        state = self.state
        if self._design.kind == "station":
            return self.findings
        for each in fitted or ():
            self.judge(each, notes)
        is_shut = interval.step.valve is not None and not interval.step.valve.mean
        if interval.windows and not is_shut and "no_flow" not in state.plain and not self._distorts_supply():
            for window in interval.windows:
                state.supply.watch(self._design, window, state.plain)
        if finished := interval.finished:
            state.supply.end_irrigation(state.plain)
            if fitted is not None and finished.had_water and (state.judged_at or 0.0) < finished.start:
                state.obstacle = state.obstacle or "too_short"
        return self.findings

    def _watch(self, interval: Interval, unconfirmed_l: float, notes: list[Note]) -> None:
        design, state, step = self._design, self.state, interval.step
        found = state.plain
        if found or step.silent or interval.trust != (Trust.WORKING, Trust.WORKING):
            symptoms.watch_instruments(design, interval, found)
        if design.kind != "station":
            if found or interval.high_at_rest:
                symptoms.watch_head_at_rest(interval, found)
            if step.valve:
                symptoms.watch_valve(state.symptoms, interval, found)
            if interval.phase == "resting":
                symptoms.watch_seepage(state.symptoms, interval, found)
            else:
                state.symptoms.seepage = None
                if design.zone.watering_hours:
                    symptoms.watch_hours(design, interval, found)
            if design.zone.water_every:
                symptoms.watch_schedule(state.symptoms, design, interval, found)
        if step.after_gap and step.meter and step.meter.edges and state.judged_at is None:
            state.obstacle = "too_sparse"
        if unconfirmed_l:
            message = (
                f"{unconfirmed_l:.0f} L passed while there were no readings, far more than usual; it is unconfirmed."
            )
            notes.append(Note(step.end, "unconfirmed_water", message))
            found["unconfirmed"] = Finding("sensor", "meter_unconfirmed", evidence={"volume_l": unconfirmed_l})
            state.symptoms.doubted_at = step.end
        elif "unconfirmed" in found and abs(step.end - state.symptoms.doubted_at) > tol.UNCONFIRMED_FOR_S:
            del found["unconfirmed"]

    def _distorts_supply(self) -> bool:
        found = self.state.hydraulic
        return bool(found) and (
            "head" in findings.blamed(found) or any(each.detail == "burst" for each in found.values())
        )

    def _suspected(self) -> set[str]:
        return {each.fault or each.kind for each in (self.state.inherited | self.state.hydraulic).values()}

    def judge(self, fitted: Fitted, notes: list[Note]) -> None:
        state, models = self.state, self.models
        if fitted.seen.instruments in (0, HEAD, TAIL) or judge.is_starved(models, fitted.seen):
            state.obstacle = "starved" if fitted.seen.instruments not in (0, HEAD, TAIL) else "too_few_instruments"
            return
        seen = judge.with_weather(models, state.story, fitted.seen, self._board)
        if not fitted.is_confirmed and not judge.may_have_burst(models, state.story, seen):
            return
        fitted, suspected = msgspec.structs.replace(fitted, seen=seen), self._suspected()
        is_kept = fitted.is_final and fitted.is_confirmed
        story = judge.judge(models, state.story, fitted, self._board, suspected, notes if is_kept else [])
        has_burst = any(each.fault == "leak" and each.size >= tol.BURST for each in story.standing)
        if not fitted.is_confirmed and not has_burst:
            return
        story = self._with_water_lost(story, fitted)
        state.hydraulic = findings.findings_of(models, story, suspected)
        self.mark_judged(seen.end)
        if state.inherited:
            had = sound.instruments if (sound := models.typical(story)) else 0
            is_conclusive = is_kept and fitted.ends_irrigation and seen.instruments & had == had
            state.inherited = {
                s: each
                for s, each in state.inherited.items()
                if not is_conclusive and (s not in state.hydraulic or not is_kept)
            }
        if is_kept:
            state.story = story

    def mark_judged(self, time: float) -> None:
        self.state.judged_at, self.state.obstacle = time, None

    def mark_unjudged(self, reason: str) -> None:
        self.state.obstacle = reason

    def _with_water_lost(self, story: Story, fitted: Fitted) -> Story:
        leaks = [each for each in story.standing if each.fault == "leak"]
        if not leaks:
            return story
        latest, seconds = leaks[-1], fitted.running_s
        earlier = latest.lost_l
        if not earlier:
            seconds += sum(each.seconds for each in latest.after[:-1])
            inherited = self.state.inherited.get("leak")
            told = inherited.evidence.get("water_lost_l") if inherited else None
            earlier = told if isinstance(told, float) else 0.0
        lost = earlier + figures.leak_flow(self.models, story, fitted.seen) * seconds / 3600
        return story.but(
            standing=tuple(msgspec.structs.replace(s, lost_l=lost) if s is latest else s for s in story.standing)
        )

    def refit(self) -> None:
        state, suspected = self.state, self._suspected()
        if state.story.recent:
            found = findings.findings_of(
                self.models, story := judge.refit(self.models, state.story, suspected), suspected
            )
            # A fault that began in the irrigation under way is not yet in the story.
            known = {findings.slot_of(FAULTS[each.fault]) for each in state.story.standing}
            pending = {slot: each for slot, each in state.hydraulic.items() if slot not in known and slot != "clog"}
            state.story, state.hydraulic = story, pending | found

    def relearn(self, time: float, reason: str, notes: list[Note]) -> None:
        """Open alerts outlast this: only readings clear them."""
        state = self.state
        state.story, state.supply = judge.relearn(state.story, time, reason, notes), Supply()
        state.inherited, state.hydraulic = state.inherited | state.hydraulic, {}

    def set_baseline(
        self, seen: Observation, irrigations: int, is_set_by_user: bool, recent: tuple[Observation, ...] = ()
    ) -> None:
        state = self.state
        state.story = Story(
            (seen,), irrigations, seen.end, is_set_by_user, recent or (seen,), scatter=state.story.scatter
        )
        state.inherited, state.hydraulic = state.inherited | state.hydraulic, {}
        if seen.head:
            level, count = math.log(max(seen.head, 0.1)), self._design.site.analysis.baseline_irrigations
            state.supply = Supply(count, level, level**2)

    def inherit(self, slot: str, finding: Finding) -> None:
        """Take over an open alert that another engine raised."""
        is_modelled = (
            finding.kind in _HYDRAULIC or (finding.detail or "").startswith("setup") or finding.detail in FAULTS
        )
        is_judged = is_modelled and finding.detail != "setup_before_valve" and self._design.kind != "station"
        (self.state.inherited if is_judged else self.state.plain)[slot] = finding
        if slot == "unconfirmed":
            self.state.symptoms.doubted_at = self.state.judged_at or 0.0

    def note_upkeep(self, kind: str, time: float, is_recent: bool, notes: list[Note]) -> None:
        state, suspected = self.state, self._suspected()
        if kind == "flush":
            story = judge.allow_for_flush(self.models, state.story, time, suspected, notes)
            if story is not state.story:
                state.story, state.hydraulic = story, findings.findings_of(self.models, story, suspected)
        if kind == "new_meter":
            state.plain.pop("unconfirmed", None)
        elif is_recent and kind not in state.story.upkeep:
            state.story = state.story.but(upkeep=(*state.story.upkeep, kind))

    @property
    def is_learned(self) -> bool:
        return self.state.story.learned_at is not None

    def emitted(self, since: float, head: float | None) -> figures.Emitted | None:
        return figures.emitted(self.models, self.state.story, since, head)

    def baseline_flow(self, head: float | None, tail: float | None) -> float | None:
        return figures.baseline_flow(self.models, self.state.story, head, tail)

    def baseline(self) -> Baseline | None:
        return figures.baseline(self.models, self.state.story)
