"""The connection to the MQTT broker. It keeps nothing of its own: the disk queues do."""

import logging
import socket
import ssl
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import msgspec
import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from dripcore.errors import InputError
from dripcore.messages import VERSION
from dripcore.service import Trouble
from dripcore.site.services import Mqtt
from dripcore.topics import Topics

log = logging.getLogger(__name__)

_WINDOW = 200  # paho would queue in memory without limit
_RECONNECT_S = (1, 8)  # the first wait, and the longest
_RESTART_EVERY_S = 5.0


def new_client(settings: Mqtt, client_id: str, **options: Any) -> paho.Client:
    client = paho.Client(CallbackAPIVersion.VERSION2, client_id, **options)
    if settings.username:
        client.username_pw_set(settings.username, settings.password.reveal() if settings.password else None)
    if settings.tls:
        try:
            context = ssl.create_default_context(cafile=settings.ca_file)
            if settings.cert_file:
                context.load_cert_chain(settings.cert_file, settings.key_file, password="")
        except OSError as error:
            files = ", ".join(str(path) for path in (settings.ca_file, settings.cert_file, settings.key_file) if path)
            raise InputError(f"mqtt: cannot load {files}: {error.strerror}") from None
        client.tls_set_context(context)
    return client


def explain(error: BaseException | None) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its certificate is not trusted ({error.verify_message}); check ca_file and the host name"
    if isinstance(error, ConnectionRefusedError):
        return "connection refused; is it running, and is the port right?"
    return str(getattr(error, "strerror", None) or error or "no answer")


class Link:
    """Connects and reconnects by itself. One thread owns it, and calls `tend` whenever `wake` is set."""

    def __init__(
        self,
        settings: Mqtt,
        site: str,
        process: str,
        subscriptions: Sequence[str],
        on_message: Callable[[str, bytes, bool], None],
        wake: threading.Event,
    ) -> None:
        self._settings, self._subscriptions, self._wake = settings, subscriptions, wake
        self._status_topic = Topics(site).status(process)
        self.trouble = Trouble(log, f"The {process} is connected to the broker at {settings.url}")
        self.connected = self._just_connected = self._closing = False
        self.in_flight: set[int] = set()
        self._acknowledged: deque[int] = deque()
        self._network: threading.Thread | None = None
        self._restart_at = 0.0
        self._subscribed_by: int | None = None
        self._client = client = new_client(settings, f"dripwatch-{site}-{process}")
        client.max_inflight_messages_set(0)
        client.reconnect_delay_set(*_RECONNECT_S)
        client.will_set(self._status_topic, _status("offline"), qos=1, retain=True)
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_connect_fail, client.on_publish = self._on_connect_fail, self._on_publish
        client.on_message = lambda _client, _data, message: on_message(
            message.topic, bytes(message.payload), message.retain
        )
        client.on_pre_connect, client.on_subscribe = self._on_pre_connect, self._on_subscribe
        self._start()

    def _start(self) -> None:
        self._client.connect_async(*self._settings.endpoint, keepalive=int(self._settings.keepalive))
        self._client.loop_start()

    def _on_pre_connect(self, _client: paho.Client, _data: Any) -> None:
        self._network = threading.current_thread()

    def _on_subscribe(self, _client: paho.Client, _data: Any, mid: int, codes: list[ReasonCode], _extra: Any) -> None:
        refused = [topic for topic, code in zip(self._subscriptions, codes, strict=False) if code.is_failure]
        if refused and mid == self._subscribed_by:
            self.trouble.set(f"The broker at {self._settings.url} does not let this login read {refused[0]}")

    def _revive(self) -> None:
        """paho's thread ends on any error that it does not expect, and calls nothing to say so."""
        if self._network is None or self._network.is_alive() or self._closing:
            return
        self.connected = False
        self.trouble.set(f"The connection to the broker at {self._settings.url} failed; it is being made again")
        if time.monotonic() >= self._restart_at:
            self._network, self._restart_at = None, time.monotonic() + _RESTART_EVERY_S
            self._client.loop_stop()
            self._start()

    def _on_connect(self, client: paho.Client, _data: Any, _flags: Any, reason: ReasonCode, _extra: Any) -> None:
        if reason.is_failure:
            self.trouble.set(f"The broker at {self._settings.url} refuses us: {reason}; check username and password")
            return
        if isinstance(channel := client.socket(), socket.socket):
            channel.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._subscribed_by = client.subscribe([(topic, 1) for topic in self._subscriptions])[1]
        self.trouble.set(None)
        self._just_connected = self.connected = True
        self._wake.set()

    def _on_connect_fail(self, _client: paho.Client, _data: Any) -> None:
        # paho calls this from inside its `except`, and passes the error no other way.
        self.trouble.set(f"Cannot reach the broker at {self._settings.url}: {explain(sys.exc_info()[1])}")

    def _on_disconnect(self, _client: paho.Client, _data: Any, _flags: Any, reason: ReasonCode, _extra: Any) -> None:
        if not self._closing and not self.trouble.problem:
            cause = reason if self.connected else "it hung up at once; does it want TLS or a client certificate?"
            self.trouble.set(f"Lost the broker at {self._settings.url}: {cause}")
        self.connected = False

    def _on_publish(self, _client: paho.Client, _data: Any, mid: int, _reason: Any, _extra: Any) -> None:
        self._acknowledged.append(mid)
        if len(self._acknowledged) >= len(self.in_flight) >= _WINDOW // 2:
            self._wake.set()

    def tend(self) -> bool:
        """Take in the broker's acknowledgements. True once after each new connection."""
        self._revive()
        while self._acknowledged:
            self.in_flight.discard(self._acknowledged.popleft())
        fresh = self._just_connected
        if fresh:
            self._just_connected = False
        return fresh

    @property
    def room(self) -> int:
        """How many more messages may be published now; none until `tend` has told of a new connection."""
        return max(0, _WINDOW - len(self.in_flight)) if self.connected and not self._just_connected else 0

    def publish(self, topic: str, payload: bytes, retain: bool = False) -> int:
        """QoS 1. Its id is in `in_flight` until the broker has it; paho sends it again after a reconnection."""
        mid = self._client.publish(topic, payload, qos=1, retain=retain).mid
        self.in_flight.add(mid)
        return mid

    def look_at(self, topics: Sequence[str]) -> None:
        """Have the broker send what it retains under these, where this login may read them."""
        self._client.subscribe([(topic, 0) for topic in topics])

    def look_away(self, topics: Sequence[str]) -> None:
        self._client.unsubscribe(list(topics))

    def announce(self, health: object) -> None:
        if self.room:
            self.publish(self._status_topic, _status("online", health=health), retain=True)

    def close(self) -> None:
        self._closing = True
        if self.connected:
            with suppress(RuntimeError):
                self._client.publish(self._status_topic, _status("offline"), qos=1, retain=True).wait_for_publish(2)
        self._client.disconnect()
        self._client.loop_stop()


def _status(state: str, **more: object) -> bytes:
    return msgspec.json.encode({"v": VERSION, "state": state, **more})
