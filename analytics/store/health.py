"""How the worker is doing, as the dashboard and `doctor` read it."""

import msgspec

from analytics.results import Alert, Evidence
from dripcore.health import GatewayHealth, QueueHealth

STALE_AFTER_S = 45.0


class Counts(msgspec.Struct):
    """Since the history began."""

    readings: int = 0
    repeats: int = 0
    missed_messages: int = 0  # the gateway no longer held them
    set_aside: dict[str, int] = {}
    repeated_readings: int = 0  # sent again under new numbers, as by a restored gateway


class Problem(msgspec.Struct):
    """Something that keeps readings from being judged, or results from getting through."""

    reason: str  # the `detail` of the alert that it becomes if it lasts
    evidence: Evidence
    began_at: float | None = None
    device: str | None = None

    @classmethod
    def of(cls, alert: Alert) -> "Problem":
        device = alert.evidence.get("device")
        return cls(alert.detail or alert.kind, alert.evidence, alert.raised_at, str(device) if device else None)


class WorkerHealth(msgspec.Struct):
    time: float
    running: bool
    broker_url: str
    broker_problem: str | None
    counts: Counts
    free_mb: float
    catching_up: bool = False
    influxdb: QueueHealth | None = None
    influxdb_problem: str | None = None
    influxdb_rejected: int = 0
    notice_problems: dict[str, str] = {}
    gateway_online: bool | None = None
    gateway: GatewayHealth | None = None
    problems: list[Problem] = []
    clock_ahead_s: float | None = None  # of the readings' times, while they are seen to arrive live

    def is_alive(self, now: float) -> bool:
        return self.running and abs(now - self.time) < STALE_AFTER_S
