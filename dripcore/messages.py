"""The messages between gateway and worker. docs/interfaces.md describes them."""

from typing import Annotated, Literal, TypeVar

import msgspec

from dripcore.errors import DripwatchError
from dripcore.health import GatewayHealth
from dripcore.readings import Reading

VERSION = 1
MAX_BYTES = 4_000_000
MAX_READINGS = 5000  # a larger cycle goes as several messages
PROBE_STREAM = "0"  # `doctor`'s, whose messages hold no readings

Sequence = Annotated[int, msgspec.Meta(ge=0, le=2**62)]
_Message = TypeVar("_Message")


class MessageError(DripwatchError):
    """`reason` is one of malformed, oversized, version, foreign, future, failed."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(f"{reason}: {detail[:200]}")
        self.reason = reason


class Cycle(msgspec.Struct):
    """One polling cycle of one bus, as it waits in the gateway's queue."""

    bus: str
    time: float
    readings: list[Reading]
    clock: Literal["ok", "unset", "corrected"] = "ok"
    own_times: bool = False  # the sensors stamped these readings, so the gateway's clock has no part in them
    run: Annotated[str, msgspec.Meta(max_length=32)] = ""  # changes each time the gateway starts
    scaling: Annotated[str, msgspec.Meta(max_length=32)] = ""  # a digest of the units and scales on its bus
    lost: int | None = None  # set if the queue was found damaged: the readings known to be lost


class Envelope(msgspec.Struct):
    """A stream is one queue file's life. It holds `first` to `last` as this message, `seq`, leaves it."""

    v: int
    site: str
    stream: Annotated[str, msgspec.Meta(pattern=r"^[0-9a-f]{1,32}\Z")]
    seq: Sequence
    first: Sequence
    last: Sequence
    time: float = 0.0
    previous: float | None = None  # the time of the message before it


class Mark(msgspec.Struct):
    """The last message committed. Its `time` lets a gateway see that a number has been used twice."""

    seq: int
    time: float
    missing: bool = False  # later ones have come, with a gap before them
    holding: bool = False  # later ones have come, and wait to share a commit


class Receipt(msgspec.Struct):
    v: int
    streams: dict[str, Mark]


class GatewayStatus(msgspec.Struct):
    v: int
    state: str
    health: GatewayHealth | None = None


class _Versioned(msgspec.Struct):
    v: int


def seal(
    site: str, stream: str, seq: int, first: int, last: int, cycle_json: bytes, previous: float | None = None
) -> bytes:
    """One JSON object from the envelope and a stored cycle, without decoding the cycle again."""
    header = {"v": VERSION, "site": site, "stream": stream, "seq": seq, "first": first, "last": last}
    header |= {"previous": previous} if previous else {}
    return msgspec.json.encode(header)[:-1] + b"," + cycle_json[1:]


def decode(payload: bytes, kind: type[_Message]) -> _Message:
    """Any bytes give a message or a MessageError."""
    if len(payload) > MAX_BYTES:
        raise MessageError("oversized", f"{len(payload)} bytes")
    try:
        version = msgspec.json.decode(payload, type=_Versioned).v
        if version != VERSION:
            raise MessageError("version", f"format {version}; this Dripwatch reads {VERSION}")
        return msgspec.json.decode(payload, type=kind)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise MessageError("malformed", str(error)) from None
