"""Everything that is not being judged, or not getting through, and why: for the dashboard, /metrics and `doctor`."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Literal

import msgspec

from analytics import wording
from analytics.results import Alert, Evidence
from analytics.store import Level
from analytics.store.health import Problem, WorkerHealth
from analytics.store.slate import Slate
from analytics.store.subjects import AnyStatus, level_of, points_of
from dripcore.site import Site

_STILL_TRYING_S = 180.0
_LATELY_S = 7 * 86400.0


class Unwatched(msgspec.Struct):
    scope: Level | Literal["site", "device"]
    name: str | None
    reason: str
    since: float | None
    message: str
    advice: str
    expected: bool = False  # no fault: it is still learning, has not run lately, or has no instruments


def as_alert(reason: str, evidence: Evidence, subject: str | None = None) -> Alert:
    """An alert of the worker's own, yet to be given an id, times and words."""
    return Alert(
        id="",
        lateral=subject,
        kind="sensor" if reason == "low_battery" else "offline",
        detail=reason,
        severity="warning",
        raised_at=0.0,
        updated_at=0.0,
        message="",
        advice="",
        evidence=evidence,
    )


def _of_problem(site: Site, problem: Problem, language: str) -> Unwatched:
    words = wording.word(as_alert(problem.reason, problem.evidence), language, site.display.is_us)
    return Unwatched("device" if problem.device else "site", problem.device, problem.reason, problem.began_at, *words)


def without_history(site: Site, error: Exception, language: str = "en") -> list[Unwatched]:
    return [_of_problem(site, Problem("worker_failed", {"problem": str(error)}), language)]


def of_site(
    site: Site, health: WorkerHealth | None, now: float, open_alerts: Iterable[Alert], language: str
) -> list[Unwatched]:
    """The worker's open alerts stand in for its report while it is not running."""
    if health and health.is_alive(now):
        problems = health.problems
    else:
        slate, since = Slate(site, "failure"), health.time if health else None
        failure = slate.read() if slate.is_newer_than(_STILL_TRYING_S) else None
        stopped = Problem("worker_stopped", {}, since)
        problems = [Problem("worker_failed", {"problem": failure.decode()}, since)] if failure else [stopped]
        problems += [Problem.of(alert) for alert in open_alerts if not alert.subject]
    return [_of_problem(site, problem, language) for problem in problems]


def of_subjects(
    site: Site, statuses: Mapping[str, AnyStatus], old: set[str], now: float, language: str
) -> Iterator[Unwatched]:
    for name, status in statuses.items():
        explanation = None
        if status.judgement == "failed":
            reason = "failed"
        elif name in old:
            reason = "silent" if status.time or points_of(site, name) else "no_instruments"
        elif status.judgement in ("sound", "faulty"):
            zone = site.zones.get(getattr(status, "zone", ""))
            if now - (status.judged_at or now) < max(_LATELY_S, 2 * ((zone and zone.water_every) or 0.0)):
                continue
            reason = "idle"
        else:
            reason = status.judgement
            explanation = wording.explain(status.reason or "", language)
        words = wording.word(as_alert(reason, {"problem": status.explanation}, name), language)
        yield Unwatched(
            scope=level_of(status),
            name=name,
            reason=status.reason or reason if reason == "unjudged" else reason,
            since=status.time if reason == "silent" else status.judged_at,
            message=words[0],
            advice=explanation or words[1],
            expected=reason in ("learning", "idle", "no_instruments"),
        )
