"""How a gateway and its buses are doing. Counts run from the start of the process."""

import msgspec


class DeviceHealth(msgspec.Struct):
    polls: int = 0
    errors: int = 0
    quality: str | None = None  # of the latest poll
    last_good: float | None = None
    refused: dict[str, int] = {}  # payloads, by reason
    problem: str | None = None


class BusHealth(msgspec.Struct):
    port: str
    connected: bool = False
    problem: str | None = None
    cycles: int = 0
    overruns: int = 0
    cycle_s: float | None = None
    devices: dict[str, DeviceHealth] = {}


class QueueHealth(msgspec.Struct):
    """`waiting`, `capacity` and `dropped` count readings, or lines for InfluxDB. `dropped` never resets."""

    waiting: int
    capacity: int
    dropped: int
    problem: str | None = None


class GatewayHealth(msgspec.Struct):
    time: float
    queue: QueueHealth
    buses: dict[str, BusHealth]
