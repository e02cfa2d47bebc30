"""What users ask of a site. The worker carries it out; if none is running, the asker does."""

from typing import TYPE_CHECKING

import msgspec

from analytics.results import Upkeep

if TYPE_CHECKING:
    from analytics.engine import Engine


class Acknowledge(msgspec.Struct, tag=True):
    alert: str
    time: float


class Snooze(msgspec.Struct, tag=True):
    alert: str
    until: float


class Relearn(msgspec.Struct, tag=True):
    subject: str = msgspec.field(name="lateral")
    time: float


class SetBaseline(msgspec.Struct, tag=True):
    subject: str = msgspec.field(name="lateral")
    time: float
    head: float
    tail: float | None
    flow: float


class LogUpkeep(msgspec.Struct, tag=True):
    upkeep: Upkeep

    @property
    def subject(self) -> str:
        return self.upkeep.subject

    @property
    def time(self) -> float:
        return self.upkeep.time


class Rename(msgspec.Struct, tag=True):
    old: str
    new: str
    is_device: bool


class Replace(msgspec.Struct, tag=True):
    """Put in the results that `reprocess` has left beside the history."""

    token: str


Entry = Relearn | SetBaseline | LogUpkeep  # these are kept, and told again to an engine that goes over the past
Command = Acknowledge | Snooze | Entry | Rename | Replace


def tell(engine: "Engine", entry: Entry) -> None:
    match entry:
        case Relearn():
            engine.relearn(entry.subject, entry.time)
        case SetBaseline():
            engine.set_baseline(entry.subject, entry.time, entry.head, entry.tail, entry.flow)
        case LogUpkeep():
            engine.note_upkeep(entry.subject, entry.upkeep.kind, entry.time)
