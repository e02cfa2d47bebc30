"""How each lateral, zone and station stands: the one place that decides what may be shown as sound."""

from collections import Counter
from typing import Literal, NamedTuple

from analytics.results import SEVERITY_RANK, Alert
from analytics.store import Level
from analytics.store.records import Records
from analytics.store.subjects import AnyStatus, level_of
from analytics.store.unwatched import Unwatched

Standing = Literal["sound", "faulty", "suspect", "learning", "silent", "unjudged"]
_LEVELS: tuple[Level, ...] = ("lateral", "zone", "station")
_STANDING_BY_REASON: dict[str, Standing] = {"silent": "silent", "learning": "learning"}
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


class Judged(NamedTuple):
    level: Level
    status: AnyStatus
    is_old: bool
    alerts: list[Alert]  # the surest and worst first
    unwatched: Unwatched | None

    @property
    def standing(self) -> Standing:
        """Sound only if it has no alert, its readings are fresh, and the engine has lately found it so."""
        if self.alerts:
            return "suspect" if self.level == "zone" and self.alerts[0].suspects else "faulty"
        if self.unwatched:
            return _STANDING_BY_REASON.get(self.unwatched.reason, "unjudged")
        if self.status.judgement == "sound" and self.status.judged_at:
            return "sound"
        return "faulty" if self.status.judgement == "faulty" else "unjudged"


class Standings:
    """The site at one moment."""

    def __init__(self, records: Records, language: str = "en") -> None:
        self.records, statuses = records, records.all_statuses()
        self.alerts = _by_urgency(records.alerts("open"), records.now())
        self.unwatched = records.unwatched(language, statuses)
        self._alerts_of: dict[_Key, list[Alert]] = {}
        for alert in sorted(self.alerts, key=lambda alert: (bool(alert.suspects), -SEVERITY_RANK[alert.severity])):
            for key in _concerned(alert):
                self._alerts_of.setdefault(key, []).append(alert)
        causes = {found.name: found for found in self.unwatched if found.scope in _LEVELS}
        self.subjects: dict[str, Judged] = {}
        for name, status in statuses.items():
            level, cause = level_of(status), causes.get(name)
            is_old = cause is not None and (cause.reason == "silent" or records.is_old(status))
            self.subjects[name] = Judged(level, status, is_old, self.alerts_of(level, name), cause)

    def find(self, level: Level, name: str) -> Judged | None:
        subject = self.subjects.get(name)
        return subject if subject and subject.level == level else None

    def alerts_of(self, level: Level, name: str) -> list[Alert]:
        return self._alerts_of.get((level, name), [])

    def counts(self) -> Counter[Standing]:
        return Counter(subject.standing for subject in self.subjects.values())
