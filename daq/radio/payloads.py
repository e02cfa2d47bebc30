"""From a payload's bytes to numbers and a time. Any bytes give a result or a PollError."""

import json
import math
import re
from collections.abc import Iterator
from datetime import datetime, tzinfo
from typing import Final, NamedTuple

from daq.errors import NO_VALUE, PollError

MAX_BYTES = 65_536  # an uplink heard by twenty gateways takes about 10 kB
MAX_DEPTH = 32
ABSENT: Final = object()

_STATES = dict.fromkeys(("on", "true", "open", "opened", "opening", "closing"), 1.0)
_STATES |= dict.fromkeys(("off", "false", "close", "closed", "shut"), 0.0)
_NO_VALUE = ("", "nan", "-nan", "none", "null", "unknown", "unavailable")
_PRESENCE = ("online", "offline")
_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?", re.ASCII)
_EARLIEST, _LATEST = 1_577_836_800, 4_102_444_800  # 2020 to 2100: outside them, a clock that was never set


def parse(payload: bytes) -> object:
    """A JSON object or list, a bare value, or ABSENT for what says nothing. Every number is a float."""
    if len(payload) > MAX_BYTES:
        raise PollError("oversized")
    try:
        text = payload.decode("utf-8-sig").strip("\0 \t\r\n")
        if not text.startswith(("{", "[")):
            return _bare(text.strip('"').lower())
        document = json.loads(text, parse_int=float)
    except RecursionError:
        raise PollError("too_deep") from None
    except ValueError:
        raise PollError("malformed") from None
    level = [document] if text.count("{") + text.count("[") > MAX_DEPTH else []
    for _ in range(MAX_DEPTH):
        level = [child for node in level for _, child in _children(node) if isinstance(child, dict | list)]
    if level:
        raise PollError("too_deep")
    return document


def _bare(word: str) -> object:
    if not word or word in _PRESENCE:
        return ABSENT
    if word in _STATES or word in _NO_VALUE or _NUMBER.fullmatch(word):
        return word
    raise PollError("malformed")


def _children(node: object) -> Iterator[tuple[object, object]]:
    return iter(node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ())


def find(node: object, path: str) -> object:
    """What is at "a.b.0.c", or ABSENT. A key may itself hold dots."""
    parts = path.split(".")
    for count in range(len(parts), 0, -1):
        key, child = ".".join(parts[:count]), ABSENT
        if isinstance(node, dict):
            child = node.get(key, ABSENT)
        elif isinstance(node, list) and key.isdecimal() and len(key) < 9 and int(key) < len(node):
            child = node[int(key)]
        if child is not ABSENT and count < len(parts):
            child = find(child, ".".join(parts[count:]))
        if child is not ABSENT:
            return ABSENT if isinstance(child, str) and child.lower() in _PRESENCE else child
    return ABSENT


def number(value: object, may_be_state: bool = True) -> float:
    """A number, also in quotes; or 1 for on and 0 for off."""
    if isinstance(value, str | bool):
        word = str(value).strip().lower()
        if may_be_state and word in _STATES:
            return _STATES[word]
        value = float(word) if _NUMBER.fullmatch(word) else None if word in _NO_VALUE else word
    if value is None or (isinstance(value, float) and math.isnan(value)):
        raise PollError(NO_VALUE)
    if not isinstance(value, float) or math.isinf(value):
        raise PollError("not_a_number")
    return value


def fields(node: object, path: str = "") -> Iterator[tuple[str, float]]:
    """Every number and state, with its path."""
    if isinstance(node, dict | list):
        for key, child in _children(node):
            yield from fields(child, f"{path}.{key}" if path else str(key))
        return
    try:
        yield path, number(node)
    except PollError:
        return


class Stamp(NamedTuple):
    time: float
    has_zone: bool = True


def stamp(value: object, zone: tzinfo, now: float) -> Stamp | None:
    """ISO 8601, or a count of s, ms, us or ns since 1970. None if it is no time that a clock in use could show."""
    try:
        if isinstance(value, str) and ":" in value:
            moment = datetime.fromisoformat(value.strip())
            folds = (moment.replace(tzinfo=moment.tzinfo or zone, fold=fold).timestamp() for fold in (0, 1))
            times, has_zone = sorted(folds, key=lambda time: abs(time - now)), moment.tzinfo is not None
        else:
            times, has_zone = [number(value, may_be_state=False) / 1000**power for power in range(4)], True
    except (PollError, ValueError, OverflowError):
        return None
    return next((Stamp(round(time, 6), has_zone) for time in times if _EARLIEST <= time < _LATEST), None)
