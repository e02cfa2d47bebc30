"""What a lateral did when it was sound (frozen), and what it has done lately (followed)."""

import math
from statistics import median, variance

import msgspec

from analytics.design import Design
from analytics.diagnosis.model import Fit, Model, average, calibrate
from analytics.diagnosis.stretch import Stretch
from analytics.results import Baseline

_RECENT_IRRIGATIONS = 6
_SAME_STATE = 0.02  # irrigations whose emitter factors are this close show the same lateral


class Memory(msgspec.Struct):
    """The frozen baseline decides whether there is a clog. The recent fits only sharpen a new leak or pinch."""

    baseline: Fit | None = None
    instruments: tuple[bool, bool, bool] = (False, False, False)
    clogged_from_start: bool = False
    irrigations: int = 0
    learned_at: float | None = None
    set_by_user: bool = False
    fits: list[Fit] = []

    def remember(self, design: Design, seen: Stretch, clogged: bool) -> bool:
        """Take in an irrigation with no leak, pinch or bad sensor. True if it completes the baseline."""
        if seen.instruments != self.instruments:
            if any(had and not has for had, has in zip(self.instruments, seen.instruments, strict=True)):
                return False
            if self.baseline is None:
                self.instruments, self.fits = seen.instruments, []
            elif not self.set_by_user:
                return False
        self.fits.append(calibrate(design, seen.head, seen.tail, seen.flow, seen.flow_error))
        if self.baseline is not None:
            del self.fits[:-_RECENT_IRRIGATIONS]
            return False
        if len(self.fits) < design.site.analysis.baseline_irrigations:
            return False
        # The median, so that a fault which began in the last of them is not learned.
        self.baseline, self.irrigations = average(self.fits, median), len(self.fits)
        self.clogged_from_start, self.learned_at = clogged, seen.end
        return True

    def recent_fits(self) -> list[Fit]:
        if not self.fits:
            return []
        latest = self.fits[-1]
        allowed = _SAME_STATE + 3 * latest.flow_error
        return [fit for fit in self.fits if abs(fit.emitters / latest.emitters - 1) <= allowed]

    def recent(self) -> Fit | None:
        """Never above the baseline: a leak that grows slowly must not be followed."""
        fits = self.recent_fits()
        if self.baseline is None or not fits:
            return self.baseline
        fit = average(fits)
        return self.baseline if fit.emitters > self.baseline.emitters * (1.01 + 2 * self.baseline.flow_error) else fit

    def scatter(self, model: Model, head: float) -> tuple[float, float]:
        """How much the emitter factor (a share) and the loss (m) vary from one irrigation to the next.

        Water temperature and gauge drift do this. A usual figure counts as three irrigations' worth.
        """
        fits = self.recent_fits()
        loss = max(0.0, head + model.design.line.fall - model.healthy(head)[1] - model.fit.offset)
        usual = (0.003, math.hypot(0.012, 0.015 * loss))
        if len(fits) < 2:
            return usual
        factors = [fit.emitters / model.fit.emitters for fit in fits]
        losses = [loss * fit.friction / model.fit.friction + fit.offset for fit in fits]
        own = len(fits) - 1
        pooled = [
            (3 * u**2 + own * variance(seen)) / (3 + own) for u, seen in zip(usual, (factors, losses), strict=True)
        ]
        return math.sqrt(pooled[0]), math.sqrt(pooled[1])

    def shown(self) -> Baseline | None:
        if self.baseline is None:
            return None
        has_head, has_tail, has_meter = self.instruments
        return Baseline(
            emitter_factor=self.baseline.emitters if has_meter and (has_head or has_tail) else None,
            friction_factor=self.baseline.friction if has_head and has_tail else None,
            head_m=self.baseline.head,
            flow_lph=self.baseline.flow,
            irrigations=self.irrigations,
            source="set" if self.set_by_user else "learned",
            learned_at=self.learned_at,
        )
