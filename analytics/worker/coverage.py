"""Which of a subject's results have raw readings behind them, and so can be worked out again."""

import math
import sqlite3
from datetime import date, datetime, time, timedelta

import msgspec

from analytics.engine import Engine
from analytics.results import Irrigation
from analytics.store import water
from analytics.store.subjects import points_of, watched
from analytics.worker.replacing import EDGE_S, Plan, Span
from dripcore.readings import Reading, point_key
from dripcore.site import Site

_GAP_S = 1800.0
_SPARE_WATER = 0.02  # of a day's, for what drains and seeps outside its irrigations
_NEVER = 7e9


def midnight(site: Site, at: float, days_on: int = 0) -> float:
    day = date.fromisoformat(water.local_day(site, at)) + timedelta(days=days_on)
    return datetime.combine(day, time(), site.tzinfo).timestamp()


def whole_days(site: Site, span: Span) -> Span:
    """Water is kept by the day, so a span is widened to them."""
    start, end = span
    return (
        midnight(site, start) if start > 86400 else 0.0,
        midnight(site, end - 1e-3, 1) if end < _NEVER else _NEVER,
    )


class Coverage:
    """It looks at the readings as they go to the engine. A gap that has results came from a file, or was rolled up."""

    def __init__(self, site: Site, db: sqlite3.Connection, engine: Engine) -> None:
        self._site, self._db, self._engine = site, db, engine
        self._subjects_of: dict[tuple[str, str], list[str]] = {}
        for name in watched(site):
            for point in points_of(site, name):
                self._subjects_of.setdefault(point_key(point), []).append(name)
        self._reached: dict[str, float] = {}
        self.kept: dict[str, list[Span]] = {}

    def look(self, readings: list[Reading]) -> None:
        for reading in readings:
            for name in self._subjects_of.get((reading.device, reading.point), ()):
                last = self._reached.get(name, 0.0)
                if reading.time > last:
                    if reading.time - last > _GAP_S:
                        self._cross_gap(name, last, reading.time)
                    self._reached[name] = reading.time

    def _irrigations(self, name: str, start: float, end: float, limit: int = -1) -> list[Irrigation]:
        query = "SELECT body FROM results WHERE kind = 'irrigation' AND subject = ? AND time > ? AND time < ? LIMIT ?"
        return [msgspec.json.decode(b, type=Irrigation) for (b,) in self._db.execute(query, (name, start, end, limit))]

    def _has_results_in(self, name: str, start: float, end: float) -> bool:
        query = "SELECT 1 FROM all_measurements WHERE lateral = ? AND time > ? AND time < ? LIMIT 1"
        within = (start + EDGE_S, end - EDGE_S)
        runs = self._irrigations(name, *within, limit=1)
        return bool(runs or self._db.execute(query, (name, *within)).fetchone())

    def _is_all_within(self, name: str, at: float, start: float, end: float) -> bool:
        """Whether a day's irrigations, and its water, all lie between these times."""
        first, last, day = midnight(self._site, at), midnight(self._site, at, 1), water.local_day(self._site, at)
        runs = [run for run in self._irrigations(name, first - 86400, last) if run.end > first]
        if any(run.start < max(first, start - EDGE_S) or run.end > min(last, end + EDGE_S) for run in runs):
            return False
        booked = water.totals(self._db, "day", day, day, name).get(day)
        return not booked or booked.volume_l <= (1 + _SPARE_WATER) * sum(run.volume_l or 0.0 for run in runs) + 1

    def _cross_gap(self, name: str, start: float, end: float) -> None:
        is_first = not start
        if not (self._has_results_in(name, start, end) or (is_first and self._was_rolled_up(end))):
            if is_first:
                self.kept[name] = [(0.0, midnight(self._site, end))]
            return
        kept_from = 0.0 if is_first else midnight(self._site, start, self._is_all_within(name, start, 0.0, start))
        kept_until = midnight(self._site, end, not self._is_all_within(name, end, end, math.inf))
        self.kept.setdefault(name, []).append((kept_from, kept_until))
        if not is_first:  # the water of the gap is booked already
            self._engine.finish([name])
            self._engine.note_upkeep(name, "new_meter", end)

    def _was_rolled_up(self, before: float) -> bool:
        return self._db.execute("SELECT 1 FROM hourly WHERE hour < ? LIMIT 1", (before,)).fetchone() is not None

    def plan(self, subjects: set[str], span: Span) -> Plan:
        """A subject whose newest results came from a file keeps its present state too."""
        site, plan = self._site, Plan()
        for name in sorted(subjects & set(self._reached)):
            last, kept = self._reached[name], list(self.kept.get(name, ()))
            if self._has_results_in(name, last, math.inf):
                kept.append((midnight(site, last, self._is_all_within(name, last, 0.0, last)), _NEVER))
            elif span[1] > last:
                plan.present.append(name)
            plan.spans[name] = _without(span, kept)
            plan.days[name] = [(water.local_day(site, a), water.local_day(site, b)) for a, b in plan.spans[name]]
        for zone, laterals in site.laterals_by_zone().items():
            chosen = [name for name in laterals if name in plan.spans]
            if chosen and zone not in plan.spans and zone not in watched(site):
                kept = [gap for name in chosen for gap in _without((0.0, _NEVER), plan.spans[name])]
                plan.spans[zone] = _without(span, kept)
                plan.present += [zone] if set(laterals) <= set(plan.present) else []
        return plan


def _without(span: Span, gaps: list[Span]) -> list[Span]:
    found, start = [], span[0]
    for gap_start, gap_end in sorted(gaps):
        found.append((start, min(gap_start, span[1])))
        start = max(start, gap_end)
    return [(first, last) for first, last in [*found, (start, span[1])] if first < last]
