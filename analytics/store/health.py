"""How the worker is doing, as the dashboard and `doctor` read it."""

import msgspec

from dripcore.health import GatewayHealth, QueueHealth

STALE_AFTER_S = 45.0


class Counts(msgspec.Struct):
    """Since the history began."""

    readings: int = 0
    repeats: int = 0
    missed_messages: int = 0  # the gateway no longer held them
    set_aside: dict[str, int] = {}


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

    def is_alive(self, now: float) -> bool:
        return self.running and now - self.time < STALE_AFTER_S
