"""Hearing what a broker carries, to find the topics and fields for a site file."""

import itertools
import time
from collections.abc import Callable
from contextlib import closing, suppress
from typing import NamedTuple

from daq.errors import PollError, PortError
from daq.radio import payloads
from daq.radio.connection import Connection, Message
from dripcore.errors import InputError
from dripcore.site import Bus
from dripcore.site.points import check_topic

_MOST_TOPICS, _MOST_FIELDS = 2000, 200


class Heard(NamedTuple):
    topic: str
    messages: int
    retained: bool  # nothing but what the broker had kept
    fields: dict[str, float]  # the latest value at each path; a bare value's path is ""
    profile: str | None


def listen(
    bus: Bus,
    seconds: float,
    topic: str = "#",
    stop: Callable[[], bool] = lambda: False,
    hearing: Callable[[Heard], object] = lambda _heard: None,
) -> list[Heard]:
    """Each topic that was heard, but for Dripwatch's own and Home Assistant's descriptions of devices.

    `hearing` is told of each message's topic as it then stands.
    """
    if bus.transport != "mqtt":
        raise InputError(f"{bus.port} is no broker; give mqtt://host:1883")
    heard: dict[str, Heard] = {}
    with closing(Connection(bus.broker, [check_topic(topic)])) as connection:
        connection.open()
        if connection.denied:
            raise PortError(f"the broker at {bus.port} does not let us subscribe to {topic}; give a narrower topic")
        deadline = time.monotonic() + seconds
        while (left := deadline - time.monotonic()) > 0 and not stop():
            for message in connection.receive(min(left, 0.2)):
                connection.acknowledge([message.number])
                if _is_a_sensors(message.topic) and (message.topic in heard or len(heard) < _MOST_TOPICS):
                    heard[message.topic] = _with(heard.get(message.topic), message)
                    hearing(heard[message.topic])
    return [heard[name] for name in sorted(heard)]


def _is_a_sensors(topic: str) -> bool:
    is_description = topic.startswith("homeassistant/") and topic.endswith("/config")
    return not (is_description or topic.startswith("dripwatch/"))


def _with(known: Heard | None, message: Message) -> Heard:
    known = known or Heard(message.topic, 0, True, {}, None)
    document: object = payloads.ABSENT
    with suppress(PollError):
        document = payloads.parse(message.payload)
    fields = known.fields | dict(itertools.islice(payloads.fields(document), _MOST_FIELDS))
    return Heard(
        message.topic,
        known.messages + 1,
        known.retained and message.retained,
        dict(itertools.islice(fields.items(), _MOST_FIELDS)),
        known.profile or _profile(message.topic, document),
    )


def _profile(topic: str, document: object) -> str | None:
    """The shipped profile that reads this message with `topic` as its device's."""
    keys = document.keys() if isinstance(document, dict) else ()
    if "uplink_message" in keys:
        return "the-things-stack"
    if "deviceInfo" in keys:
        return "chirpstack"
    if "Time" in keys and "tele" in topic.split("/"):
        return "tasmota"
    return "zigbee2mqtt" if "linkquality" in keys else None
