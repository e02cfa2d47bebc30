"""What users ask of a site. The worker carries it out; if none is running, the asker does."""

import msgspec

from analytics.results import Upkeep


class Acknowledge(msgspec.Struct, tag=True):
    alert: str
    time: float


class Snooze(msgspec.Struct, tag=True):
    alert: str
    until: float


class Relearn(msgspec.Struct, tag=True):
    lateral: str
    time: float


class SetBaseline(msgspec.Struct, tag=True):
    lateral: str
    time: float
    head: float
    tail: float | None
    flow: float


class LogUpkeep(msgspec.Struct, tag=True):
    upkeep: Upkeep


Command = Acknowledge | Snooze | Relearn | SetBaseline | LogUpkeep
