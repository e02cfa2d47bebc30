"""A sensor that publishes for itself, in the form that its site file expects: a bare value, or JSON."""

import json
import math
from datetime import UTC, datetime
from typing import Any, NamedTuple

from simulators.instruments.base import DeviceFault, Instrument

# By where the values are: the fields of the time and of the frame counter.
_SERVERS = {"uplink_message": ("received_at", "uplink_message.f_cnt"), "object": ("time", "fCnt")}


class Publication(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = False
    has_time: bool = False


class RadioSensor(Instrument):
    frames = 0

    def answer(self, request: bytes, shown: dict[str, float], fault: DeviceFault | None) -> bytes:
        return b""  # it cannot be asked

    def join(self, time: float) -> list[Publication]:
        """A LoRaWAN server tells of a node's joining, beside the topic of its uplinks."""
        topic = _concrete(self.device.topic or "")
        payload = json.dumps({"time": _iso(time), "devAddr": "00000001"}).encode()
        return [Publication(f"{topic.removesuffix('up')}join", payload)] if topic.endswith("/up") else []

    def report(self, time: float) -> list[Publication]:
        """One for each of its topics."""
        fault = self.trouble.kind if self.trouble else None
        if (shown := self.measure()) is None or fault in ("refusing", "wrong_address"):
            return []
        self.frames += 1
        topics: dict[str, dict[str, float | str | None]] = {}
        for name, number in shown.items():
            point = self.device.points[name]
            value: float | str | None = None if math.isnan(number) else round(number, 6)
            if point.is_state and point.bit is None and value is not None:
                value = "ON" if number else "OFF"
            topics.setdefault(_concrete(self.device.topic_of(name) or ""), {})[name] = value
        made = [self._publication(topic, values, time) for topic, values in topics.items()]
        return [each._replace(payload=b"{" + each.payload[:-1]) for each in made] if fault == "corrupt" else made

    def _publication(self, topic: str, values: dict[str, float | str | None], time: float) -> Publication:
        device, (first, *others) = self.device, values
        is_json = device.points[first].field or (device.time_field and not device.points[first].topic)
        if not (others or is_json or device.fields_under):
            return Publication(topic, str(values[first] if values[first] is not None else "nan").encode(), retain=True)
        document: dict[str, Any] = {}
        for name, value in values.items():
            path, under = device.points[name].field or name, device.fields_under
            _put(document, f"{under}.{path}" if under and path.split(".")[0] != under.split(".")[0] else path, value)
        usual_time, usual_counter = next((_SERVERS[key] for key in document if key in _SERVERS), ("time", ""))
        if counter := usual_counter if device.counter_field is None else device.counter_field:
            _put(document, counter, self.frames)
        if clock := usual_time if device.time_field is None else device.time_field:
            _put(document, clock, _iso(time))
        return Publication(topic, json.dumps(document).encode(), has_time=bool(clock))


def _iso(time: float) -> str:
    return datetime.fromtimestamp(time, UTC).isoformat(timespec="milliseconds")


def _concrete(topic: str) -> str:
    """A topic that the filter matches."""
    *levels, last = topic.split("/")
    return "/".join([*("simulated" if level == "+" else level for level in levels), "up" if last in "+#" else last])


def _put(document: dict[str, Any], path: str, value: object) -> None:
    key, _, rest = path.partition(".")
    if not rest:
        document[key] = value
    elif isinstance(child := document.setdefault(key, {}), dict):
        _put(child, rest, value)
