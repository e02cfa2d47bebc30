"""A subscription to the sensors' broker. Like a transport, it opens on first use and after any failure."""

import math
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import paho.mqtt.client as paho
from paho.mqtt.enums import MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from daq.errors import PortError
from dripcore.errors import InputError
from dripcore.link import explain, new_client
from dripcore.site.services import Mqtt

_ANSWER_S = 5.0
_ANSWER_IN_5_S = 2.0  # some brokers that lack MQTT 5 just say nothing
_GATHER_S = 0.05
_BACKLOG_PAUSE_S, _LONGEST_BACKLOG_S = 0.3, 30.0
_BRIEF_ABSENCE_S = 30.0  # what waited no longer than this may be stamped on arrival
_BAD_LOGIN = ("Bad user name or password", "Not authorized")
# Asked of an MQTT 5 broker. With its own small window, a flood overflows its queue and it drops the others' reports.
_TERMS = {"ReceiveMaximum": 30_000, "MaximumPacketSize": 16_000_000, "SessionExpiryInterval": 7 * 86400}


class Message(NamedTuple):
    topic: str
    payload: bytes
    retained: bool = False
    waited: bool = False  # at the broker, while we were away
    redelivered: bool = False
    number: int = 0  # to acknowledge it by; 0 at QoS 0


class Connection:
    """One thread drives it. With a `session` name, the broker keeps what is not acknowledged, or comes in between."""

    def __init__(self, settings: Mqtt, topics: Sequence[str], session: str = "") -> None:
        self._settings, self._topics, self._session = settings, topics, session
        new_client(settings, session)  # a missing secret or certificate is the site's mistake, so it is told at once
        self._client: paho.Client | None = None
        self._heard: list[Message] = []
        self._answer: ReasonCode | None = None
        self._subscribed = False
        self._backlog_ends = self._backlog_limit = 0.0
        self._heard_at = -math.inf
        self.denied: list[str] = []

    def open(self) -> paho.Client:
        """A session is in MQTT 5 if the broker speaks it; all else is in 3.1.1."""
        if self._client is None and self._session:
            self._client = self._connect(MQTTProtocolVersion.MQTTv5)
        if self._client is None:
            self._client = self._connect(MQTTProtocolVersion.MQTTv311)
        if self._client is None:
            url = self._settings.url
            raise PortError(f"{url} does not answer as a broker; does it want TLS, or a client certificate?")
        return self._client

    def _connect(self, version: MQTTProtocolVersion) -> paho.Client | None:
        settings, is_5 = self._settings, version == MQTTProtocolVersion.MQTTv5
        clean = None if is_5 else not self._session
        try:
            client = new_client(settings, self._session, protocol=version, clean_session=clean, manual_ack=True)
        except InputError as error:  # a certificate that is being renewed must not stop the other buses
            raise PortError(str(error)) from None
        client.on_connect, client.on_subscribe, client.on_message = (
            self._on_connect,
            self._on_subscribe,
            self._on_message,
        )
        self._answer, self._subscribed, self._heard = None, False, []
        terms: dict[str, Any] = {"clean_start": False, "properties": _terms()} if is_5 else {}
        try:
            client.connect(*settings.endpoint, keepalive=int(settings.keepalive), **terms)
        except (OSError, UnicodeError) as error:
            raise PortError(f"cannot reach the broker at {settings.url}: {explain(error)}") from None
        answers = _until(client, lambda: self._answer is not None, _ANSWER_IN_5_S if is_5 else _ANSWER_S)
        if answers and _until(client, lambda: self._subscribed, _ANSWER_S):
            return client
        _hang_up(client)
        if self._answer is not None and str(self._answer) in _BAD_LOGIN:
            raise PortError(f"the broker at {settings.url} refuses us: {self._answer}; check username and password")
        if self._answer is not None and not is_5:
            cause = self._answer if self._answer.is_failure else "it hangs up on our topics; check its access rules"
            raise PortError(f"the broker at {settings.url} refuses us: {cause}")
        return None

    def _on_connect(self, client: paho.Client, _data: Any, flags: Any, reason: ReasonCode, _extra: Any) -> None:
        self._answer, now = reason, time.monotonic()
        if not reason.is_failure:
            has_backlog = flags.session_present and now - self._heard_at > _BRIEF_ABSENCE_S
            self._backlog_ends = self._backlog_limit = now + _LONGEST_BACKLOG_S if has_backlog else 0.0
            client.subscribe([(topic, 1) for topic in self._topics])

    def _on_subscribe(self, _client: paho.Client, _data: Any, _mid: int, reasons: list[ReasonCode], _: Any) -> None:
        self.denied = [topic for topic, reason in zip(self._topics, reasons, strict=False) if reason.is_failure]
        self._subscribed = True
        if not self._heard:  # a backlog starts before this answer
            self._backlog_ends = 0.0

    def _on_message(self, _client: paho.Client, _data: Any, message: paho.MQTTMessage) -> None:
        now = self._heard_at = time.monotonic()
        if waited := now < self._backlog_ends:
            self._backlog_ends = min(now + _BACKLOG_PAUSE_S, self._backlog_limit)
        try:
            topic = message.topic
        except UnicodeError:
            topic = ""
        number = message.mid if message.qos else 0
        self._heard.append(Message(topic, bytes(message.payload), message.retain, waited, message.dup, number))

    def receive(self, wait_s: float) -> list[Message]:
        """Whatever arrives within the wait, and whatever follows close behind it."""
        client = self.open()
        count, alive = 0, _turn(client, 0 if self._heard else wait_s)
        deadline = time.monotonic() + _GATHER_S
        while alive and len(self._heard) > count and time.monotonic() < deadline:
            count, alive = len(self._heard), _turn(client, 0.005)
        heard, self._heard = self._heard, []
        if not (alive or heard):
            self.close()
            raise PortError(f"lost the broker at {self._settings.url}")
        return heard

    def acknowledge(self, numbers: Iterable[int]) -> None:
        for number in numbers:
            if number and self._client:
                self._client.ack(number, 1)

    def forget(self, topic: str) -> None:
        """A session outlives the site file that subscribed to this."""
        if topic and self._client:
            self._client.unsubscribe(topic)

    def close(self) -> None:
        if self._client is not None:
            _hang_up(self._client)
            self._client = None


def _terms() -> Properties:
    terms = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
    for name, value in _TERMS.items():
        setattr(terms, name, value)
    return terms


def _turn(client: paho.Client, wait_s: float) -> bool:
    """False once the connection is gone."""
    try:
        return client.loop(wait_s) == paho.MQTT_ERR_SUCCESS
    except Exception:  # paho lets its parsers' errors through, as when the other end is no broker
        return False


def _until(client: paho.Client, done: Callable[[], bool], wait_s: float) -> bool:
    deadline = time.monotonic() + wait_s
    while not done() and time.monotonic() < deadline and _turn(client, 0.2):
        pass
    return done()


def _hang_up(client: paho.Client) -> None:
    with suppress(OSError):
        client.disconnect()
    if channel := client.socket():
        channel.close()
