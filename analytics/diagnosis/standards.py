"""The three things a lateral is held against: its design, its frozen baseline, and its recent self."""

from analytics.design import Design
from analytics.diagnosis import causes
from analytics.diagnosis.baseline import Memory
from analytics.diagnosis.causes import Cause, cause_of, change_from, could_be_cleaner
from analytics.diagnosis.model import Fit, Model
from analytics.diagnosis.stretch import Stretch
from analytics.field_test import assess
from analytics.methods.flow import allow_for_burial

_ONE_GAUGE_MARGIN_PCT = 7.0
_CLEARS_WITHIN_PCT = 1.5


class Standards:
    """Built afresh whenever the memory changes."""

    def __init__(self, design: Design, memory: Memory) -> None:
        self._design, self._memory = design, memory
        self.as_designed = Model(design, Fit(design.line.burial_factor))
        self.baseline = Model(design, memory.baseline) if memory.baseline else None
        recent = memory.recent()
        self.recent = Model(design, recent) if recent else None

    @property
    def best(self) -> Model:
        return self.recent or self.as_designed

    def reduction(self, seen: Stretch) -> tuple[float, float] | None:
        """The paper's Rq with burial allowed for, and how far it may be out, in percent.

        With one gauge the paper's mean head is unknown, and the design's hydraulics stand in for it.
        """
        if not seen.flow or not (seen.heads or seen.tails):
            return None
        margin = 200 * seen.flow_error
        published = assess(self._design.site, self._design.name, seen.head, seen.tail, seen.flow)[1]
        if published is not None:
            return allow_for_burial(published, self._design.line.burial_factor), margin
        return -100 * (change_from(self.as_designed, seen).flow or 0.0), margin + _ONE_GAUGE_MARGIN_PCT

    def by_design(self, seen: Stretch) -> Cause:
        """The paper's verdicts."""
        change, limits = change_from(self.as_designed, seen), self._design.site.verdicts
        if (found := self.reduction(seen)) is None:
            return Cause("unsure" if seen.metered and not seen.flow else "normal", "design", change)
        reduction, margin = found
        if (change.loss or 0.0) < 0 and (seen.tail or 0.0) > (seen.head or 0.0) * 1.05 + self._design.line.fall + 1:
            return Cause("sensor", "head_disagrees", change)  # water gains no energy along a pipe
        # A low tail reading lowers the paper's Q0 too, so the head gauge alone must also show extra water.
        if reduction + margin < limits.leak_below and (change.flow or 0.0) > 0:
            return Cause("leak", "design", change)
        starved = self._design.compensating and (change.expected_tail or 0.0) < causes.REGULATES_ABOVE_M
        if reduction - margin > limits.clog_above and not starved:
            return Cause("clog", "design", change)
        return Cause("normal", "design", change)

    def explain(self, seen: Stretch, flushed: bool) -> tuple[Cause, Model]:
        """The cause, and the model that it is a departure from."""
        if self.baseline is None or self.recent is None:
            return self.by_design(seen), self.as_designed
        cause = cause_of(self.baseline, seen)
        is_clogged = self.recent.fit.emitters < 0.985 * self.baseline.fit.emitters
        if cause.kind in ("leak", "pinch") or is_clogged:
            newer = cause_of(self.recent, seen)
            if newer.kind == "pinch" or (newer.kind == "leak" and not self._recovered(cause, seen, flushed)):
                return newer, self.recent
        if cause.kind == "leak" and self._recovered(cause, seen, flushed):
            return Cause("normal", "recovered", cause.change), self.baseline
        if cause.kind == "normal" and self._memory.clogged_from_start:
            return self.by_design(seen), self.as_designed
        return cause, self.baseline

    def _recovered(self, cause: Cause, seen: Stretch, flushed: bool) -> bool:
        """Whether more water means cleaner emitters. Past the baseline it can only if that was not clean."""
        assert self.baseline is not None
        if cause.kind == "leak":
            may_rise = flushed or self._memory.clogged_from_start
            if not may_rise or self.by_design(seen).kind == "leak":
                return False
        return could_be_cleaner(self.baseline, seen, cause.change)

    def is_gone(self, kind: str, detail: str | None, cause: Cause, seen: Stretch) -> bool:
        """Whether this evidence ends an open alert: the fault must be well back inside its limit."""
        change, limits = cause.change, self._design.site.verdicts
        if cause.kind not in ("normal", "clog"):
            return False
        if cause.detail == "recovered":
            return True
        if cause.detail == "design" or (detail == "design" and kind == "clog" and self._memory.clogged_from_start):
            if kind == "sensor" or (found := self.reduction(seen)) is None:
                return kind == "sensor" and seen.heads > 0 and seen.tails > 0
            if kind == "clog":
                return found[0] + 200 * seen.flow_error < limits.clog_above - _CLEARS_WITHIN_PCT
            if kind == "leak":
                return found[0] - 200 * seen.flow_error > limits.leak_below + _CLEARS_WITHIN_PCT
            return change.loss is not None and change.loss < 1
        loss_is_back = change.loss is not None and change.loss < max(causes.PINCH_M / 2, 2.5 * change.loss_sigma)
        if change.flow is None:
            return detail == "no_meter" and cause.kind == "normal" and abs(change.loss or 0) < 3 * change.loss_sigma
        wide = {"no_gauge": 0.3, "tail_only": 0.03}.get(cause.detail or "", 0.0)
        if wide and detail != cause.detail:
            return False  # raised on better instruments than now answer
        if kind == "leak":
            flow_is_back = change.flow + seen.flow_error < max(causes.LEAK_SHARE / 2, 2 * change.flow_sigma) + wide
            return flow_is_back and seen.flow_error < 0.02 and (change.loss is None or loss_is_back)
        if kind == "clog":
            return cause.kind == "normal" and change.flow - 2 * seen.flow_error > -causes.CLOG_SHARE / 2 - wide
        if kind == "sensor" and detail == "meter_disagrees":
            return loss_is_back and (cause.kind == "clog" or change.flow > -causes.CLOG_SHARE / 2)
        return loss_is_back
