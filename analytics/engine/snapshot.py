"""All of the engine's state, as bytes that a restart carries on from."""

from collections.abc import Collection, Iterator, Mapping
from typing import Any, TypeVar

import msgspec

from analytics.diagnosis.alerts import BookState
from analytics.diagnosis.neighbours import Board
from analytics.engine.farm import FarmState
from analytics.engine.gather import Row, Rows
from analytics.engine.share.spells import Spell
from analytics.engine.subject import SubjectState
from analytics.engine.uniformity import Deliveries
from dripcore.errors import StorageError

VERSION = 2
_Value = TypeVar("_Value")
_State = TypeVar("_State")


class LaterFormatError(StorageError):
    """The state is sound, but a later release wrote it."""


class _Versioned(msgspec.Struct):
    version: int


class EngineState(_Versioned):
    subjects: dict[str, SubjectState] = {}
    farms: dict[str, FarmState] = {}
    boards: dict[str, Board] = {}
    deliveries: dict[str, Deliveries] = {}
    alerts: BookState = msgspec.field(default_factory=BookState)


_ENCODER = msgspec.msgpack.Encoder(enc_hook=Rows.listed)


def encode(state: EngineState) -> Iterator[bytes]:
    """A subject at a time, so that a large site's can be compressed without being held whole."""
    yield _map_of(len(state.__struct_fields__))
    for field, value in msgspec.structs.asdict(state).items():
        yield _ENCODER.encode(field)
        if value is state.subjects:
            yield _map_of(len(value))
            yield from (_ENCODER.encode(name) + _ENCODER.encode(subject) for name, subject in value.items())
        else:
            yield _ENCODER.encode(value)


def _map_of(count: int) -> bytes:
    """How MessagePack begins one."""
    return b"\xdf" + count.to_bytes(4, "big")


def _rows(_: type, stored: object) -> Rows:
    return Rows(msgspec.convert(stored, list[Row]))


def decode(snapshot: bytes, kind: type[_State]) -> _State:
    try:
        return msgspec.msgpack.decode(snapshot, type=kind, dec_hook=_rows)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise StorageError(f"the engine's stored state cannot be read ({error}); restore a backup") from None


def version_of(snapshot: bytes) -> int:
    version = decode(snapshot, _Versioned).version
    if version > VERSION:
        raise LaterFormatError(f"the engine's state is of format {version}, from a later Dripwatch; upgrade this one")
    return version


def _current(snapshot: bytes) -> EngineState:
    if version_of(snapshot) != VERSION:
        raise StorageError("the engine's state is of an earlier format; let a worker open it first")
    return decode(snapshot, EngineState)


def _rekeyed(table: dict[str, _Value], names: Mapping[str, str]) -> dict[str, _Value]:
    taken = set(names.values()) - names.keys() if names.keys() & table.keys() else set()
    return {names.get(name, name): value for name, value in table.items() if name not in taken}


def renamed(
    snapshot: bytes, subjects: Mapping[str, str] | None = None, devices: Mapping[str, str] | None = None
) -> bytes:
    """The same state, under new names for these subjects and devices."""
    state, names, devices = _current(snapshot), subjects or {}, devices or {}
    book = state.alerts
    state.subjects, state.boards = _rekeyed(state.subjects, names), _rekeyed(state.boards, names)
    state.deliveries = _rekeyed(state.deliveries, names)
    book.cases, book.open, book.shared = (
        _rekeyed(book.cases, names),
        _rekeyed(book.open, names),
        _rekeyed(book.shared, names),
    )
    state.farms = _rekeyed(state.farms, names)
    for farm in state.farms.values():
        roster, members = farm.share.roster, farm.attribution.members
        tables: list[dict[str, Any]] = [farm.accounts, members, farm.pump.services, farm.pump.wanting]
        for table in (*tables, roster.present, roster.heard, roster.last_head):
            moved = _rekeyed(table, names)
            table.clear()
            table.update(moved)
        farm.share.spell = Spell()
    for board in state.boards.values():
        board.posts = _rekeyed(board.posts, names)
    for zone in state.deliveries.values():
        zone.running, zone.delivered = _rekeyed(zone.running, names), _rekeyed(zone.delivered, names)
    results = [alert for table in (book.open, book.shared) for alerts in table.values() for alert in alerts.values()]
    for subject in state.subjects.values():
        parts = {role: point.rpartition(".") for role, point in subject.instruments.items()}
        subject.instruments = {
            role: f"{devices.get(device, device)}.{point}" for role, (device, _, point) in parts.items()
        }
    held = [account.finished for farm in state.farms.values() for account in farm.accounts.values()]
    for result in (*results, *held, *(each.latest.measurement for each in state.subjects.values())):
        for key in ("lateral", "zone", "station") if result else ():
            setattr(result, key, names.get(getattr(result, key), getattr(result, key)))
    return _ENCODER.encode(state)


def spliced(snapshot: bytes, other: bytes, subjects: Collection[str]) -> bytes:
    """`snapshot`, with the state and open alerts of these subjects and zones taken from `other`."""
    state, source = _current(snapshot), _current(other)

    def splice(table: dict[str, _Value], taken: dict[str, _Value]) -> None:
        for name in subjects:
            table.pop(name, None)
            if name in taken:
                table[name] = taken[name]

    splice(state.subjects, source.subjects)
    splice(state.farms, source.farms)
    splice(state.boards, source.boards)
    splice(state.deliveries, source.deliveries)
    splice(state.alerts.cases, source.alerts.cases)
    splice(state.alerts.open, source.alerts.open)
    splice(state.alerts.shared, source.alerts.shared)
    return _ENCODER.encode(state)
