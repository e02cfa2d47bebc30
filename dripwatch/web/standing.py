"""How each lateral, zone and station stands: the one place that decides what may be shown as sound."""

from collections import Counter
from typing import Any, Literal

from analytics.results import SEVERITY_RANK, Alert
from analytics.store import Level
from analytics.store.records import Records
from analytics.store.subjects import AnyStatus, level_of
from analytics.store.unwatched import Unwatched

Standing = Literal["sound", "faulty", "suspect", "learning", "silent", "unjudged"]
_LEVELS: tuple[Level, ...] = ("lateral", "zone", "station")
_Key = tuple[str, str]  # level and name, since a zone that only groups laterals may share a lateral's name


def _concerned(alert: Alert) -> set[_Key]:
    """Its own subject, the laterals that it was seen on, and the zones that it may be."""
    seen_on = alert.evidence.get("laterals")
    own = [(level, name) for level in _LEVELS if (name := getattr(alert, level))][:1]
    laterals = [("lateral", name) for name in seen_on] if isinstance(seen_on, list) else []
    return {*own, *laterals, *(("zone", name) for name in alert.suspects or ())}


def _by_urgency(alerts: list[Alert], now: float) -> list[Alert]:
    def order(alert: Alert) -> tuple[bool, int, float]:
        seen_to = bool(alert.acknowledged_at) or (alert.snoozed_until or 0) > now
        return seen_to, -SEVERITY_RANK[alert.severity], -alert.raised_at

    return sorted(alerts, key=order)


class Standings:
    """The site at one moment."""

    def __init__(self, records: Records, language: str = "en") -> None:
        self.records = records
        self.statuses = records.all_statuses()
        self.alerts = _by_urgency(records.alerts("open"), records.now())
        self.unwatched = records.unwatched(language, self.statuses)
        self._why = {(found.scope, found.name): found for found in self.unwatched}
        self._alerts_of: dict[_Key, list[Alert]] = {}
        for alert in sorted(self.alerts, key=lambda alert: (bool(alert.suspects), -SEVERITY_RANK[alert.severity])):
            for key in _concerned(alert):
                self._alerts_of.setdefault(key, []).append(alert)

    def alerts_of(self, level: Level, name: str) -> list[Alert]:
        """The surest and worst first."""
        return self._alerts_of.get((level, name), [])

    def why_unwatched(self, status: AnyStatus) -> Unwatched | None:
        return self._why.get((level_of(status), status.subject))

    def of(self, status: AnyStatus) -> Standing:
        """Sound only if it has no alert, its readings are fresh, and the engine has lately found it so."""
        level, why = level_of(status), self.why_unwatched(status)
        if alerts := self.alerts_of(level, status.subject):
            return "suspect" if level == "zone" and alerts[0].suspects else "faulty"
        if why:
            return "silent" if why.reason == "silent" else "learning" if why.reason == "learning" else "unjudged"
        if status.judgement == "sound" and status.judged_at:
            return "sound"
        return "faulty" if status.judgement == "faulty" else "unjudged"

    def counts(self) -> Counter[Standing]:
        return Counter(map(self.of, self.statuses.values()))

    def remarks(self, status: AnyStatus) -> dict[str, Any]:
        """What the API adds to a stored status."""
        return {"is_old": self.records.is_old(status), "standing": self.of(status)}
