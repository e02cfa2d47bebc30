"""What keeps readings from being judged or results from getting through: listed at once, and an alert if it lasts."""

import time
from collections.abc import Iterator

from analytics.results import Alert, Evidence
from analytics.store.health import Problem, WorkerHealth
from analytics.store.subjects import is_overdue, points_of, silent_after
from analytics.worker.processor import Processor
from analytics.worker.savepoints import spoken
from analytics.worker.timeline import TOLERANCE_S
from dripcore.site import Site

_HOUR_S = 3600.0
# How long each must last to be an alert. Those not named are one at once.
_PATIENCE_S = {
    "broker": float("inf"),  # the silent gateway that follows is the alert
    "influxdb": _HOUR_S,
    "notices": _HOUR_S,
    "clock_unset": 600.0,
    "clock_jumped": 600.0,
    "clocks_differ": 600.0,
    "subjects_failed": 60.0,
}
_UNJUDGED_S = 3 * 86400.0
_OF_SUBJECTS = ("subjects_silent", "subjects_failed", "subjects_unjudged")
# These happened once, and are told until a user has seen them.
_INCIDENTS = (
    "damage",
    "rebuilt",
    "queue_damage",
    "missed",
    "late",
    "skipped",
    "unreadable",
    "unknown_device",
    "unerased",
    "misdated",
)
_INCIDENT_S = 7 * 86400.0
_MOST_NAMED = 10

_Key = tuple[str, str | None]  # reason, device
_Findings = Iterator[tuple[str, Evidence | None]]  # None: all is well. What cannot be told now is left out.


class Lookout:
    def __init__(self, site: Site) -> None:
        self._site = site
        self._started = self.heard_at = time.monotonic()
        self.has_heard = False
        self._since: dict[_Key, tuple[float, float]] = {}  # by the monotonic clock, and by the wall's

    def silent_subjects(self, processor: Processor, now: float) -> set[str]:
        """By when readings came, and not by their stamps, so that no clock can hide a silence or feign one."""
        tick, silent = time.monotonic(), set()
        for name, status in processor.statuses.items():
            since_start = max(tick - self._started, now - (status.time or now))
            silent_s = tick - processor.fed_at[name] if name in processor.fed_at else since_start
            if status.time and is_overdue(self._site, name, silent_s, min(60.0, self._site.analysis.offline_after)):
                silent.add(name)
        return silent

    def look(self, processor: Processor, health: WorkerHealth, is_failing: bool) -> list[Problem]:
        """Raises and clears the alerts, within the caller's commit."""
        found: dict[_Key, Evidence | None] = {} if is_failing else {("worker_failed", None): None}
        for findings in (self._links(health), self._storage(health), self._clock(processor), self._subjects(processor)):
            found |= {(reason, None): evidence for reason, evidence in findings}
        found |= {("low_battery", name): each for name, each in processor.arrivals.devices.batteries.items()}
        standing = {(a.detail or "", Problem.of(a).device): a for a in processor.recorder.own_alerts()}
        found |= {key: None for key, alert in standing.items() if self._is_over(processor, alert, health.time)}
        tick, problems = time.monotonic(), {key: Problem.of(alert) for key, alert in standing.items()}
        for key, evidence in found.items():
            if evidence is None:
                self._since.pop(key, None)
                problems.pop(key, None)
                processor.recorder.clear(standing.get(key))
                continue
            began, since = self._since.setdefault(key, (tick, round(health.time, 3)))
            problems[key] = Problem(key[0], evidence, problems[key].began_at if key in problems else since, key[1])
            is_due = tick - began >= _PATIENCE_S.get(key[0], 0.0) or self._is_long_doubt(processor, key[0])
            if is_due and (key not in standing or key[0] in _OF_SUBJECTS):
                processor.recorder.tell(key[0], evidence)
        return [problem for problem in problems.values() if problem.reason not in (*_OF_SUBJECTS, "worker_failed")]

    def _is_over(self, processor: Processor, alert: Alert, now: float) -> bool:
        if alert.detail == "low_battery":
            return alert.evidence.get("device") not in self._site.devices
        is_seen = bool(alert.acknowledged_at) or now - alert.updated_at > _INCIDENT_S
        if alert.detail == "unknown_device" and is_seen:
            has_listened = time.monotonic() - self._started > _HOUR_S or self.has_heard
            return has_listened and not processor.arrivals.devices.hears_strangers()
        return alert.detail in _INCIDENTS and is_seen

    def _links(self, health: WorkerHealth) -> _Findings:
        site, silent_s = self._site, time.monotonic() - self.heard_at
        yield "broker", {"problem": health.broker_problem} if health.broker_problem else None
        yield "influxdb", {"problem": health.influxdb_problem.rstrip(".")} if health.influxdb_problem else None
        yield "influxdb_refused", {} if health.influxdb_rejected else None
        yield "notices", {"names": sorted(health.notice_problems)} if health.notice_problems else None
        # The gateway has something to send as often as its quickest device does.
        quickest = min((silent_after(site, name) for name in site.devices), default=None)
        if quickest is not None and silent_s > max(site.analysis.gateway_silent_after, 1.5 * quickest):
            yield "gateway", {"minutes": round(silent_s / 60)}
        elif self.has_heard or quickest is None:
            yield "gateway", None

    def _storage(self, health: WorkerHealth) -> _Findings:
        least = self._site.storage.min_free_mb
        queues = (health.influxdb, health.gateway.queue if health.gateway else None)
        problem = next((queue.problem for queue in queues if queue and queue.problem), None)
        problem = f"the worker's disk has under {2 * least} MB free" if health.free_mb < 2 * least else problem
        yield "storage", {"problem": problem} if problem else None

    def _clock(self, processor: Processor) -> _Findings:
        doubted, arrivals = processor.ledger.timeline.doubted, processor.arrivals
        yield "clock_unset", {} if doubted and doubted.doubt == "unset" else None
        yield "clock_jumped", {"by": spoken(abs(doubted.shift))} if doubted and doubted.doubt != "unset" else None
        error = clock_ahead_s(processor)
        if not doubted and error is not None and abs(error) > TOLERANCE_S:
            yield "clocks_differ", {"by": spoken(abs(error))}
        elif doubted or error is not None or arrivals.witness.lag is not None:
            yield "clocks_differ", None

    @staticmethod
    def _is_long_doubt(processor: Processor, reason: str) -> bool:
        timeline = processor.ledger.timeline
        lasted = timeline.reached - timeline.doubted.start if timeline.doubted else 0.0
        return reason in ("clock_unset", "clock_jumped") and lasted >= _PATIENCE_S[reason]

    def _subjects(self, processor: Processor) -> _Findings:
        """One cause, one alert: a subject whose instruments have an alert, or whose gateway is silent, is left out."""
        site, statuses = self._site, processor.statuses
        untold = {name: each for name, each in statuses.items() if not {"offline", "sensor"} & set(each.alerts)}
        yield "subjects_failed", _named([name for name, each in statuses.items() if each.judgement == "failed"])
        unjudged = [
            name
            for name, each in untold.items()
            if each.judgement == "unjudged" and each.judged_at and (each.time or 0.0) - each.judged_at > _UNJUDGED_S
        ]
        yield "subjects_unjudged", _named(unjudged)
        least = site.analysis.offline_after
        silent_s = {name: self.heard_at - processor.fed_at.get(name, self._started) for name in untold}
        silent = [n for n, s in silent_s.items() if s > least and points_of(site, n) and is_overdue(site, n, s, least)]
        if silent or self.heard_at - self._started > least:
            yield "subjects_silent", _named(silent)


def _named(names: list[str]) -> Evidence | None:
    return {"count": len(names), "names": sorted(names)[:_MOST_NAMED]} if names else None


def clock_ahead_s(processor: Processor) -> float | None:
    """How far the worker's clock is ahead of the readings, if that can be told. A backlog only looks late."""
    arrivals = processor.arrivals
    if arrivals.witness.lag is not None:
        return arrivals.witness.lag - processor.ledger.timeline.shift
    return -arrivals.stamps_ahead_s if arrivals.stamps_ahead_s > TOLERANCE_S else None
