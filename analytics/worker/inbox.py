"""What the link's thread hears, on its way to the worker's."""

import threading
from collections import deque
from contextlib import suppress

from dripcore import messages
from dripcore.messages import GatewayStatus, MessageError
from dripcore.topics import Topics

_MOST_BYTES, _BATCH_BYTES, _OVERHEAD_BYTES = 32_000_000, 2_000_000, 200

Message = tuple[str, bytes]


class Inbox:
    def __init__(self, topics: Topics, wake: threading.Event) -> None:
        self._topics, self._wake = topics, wake
        self.readings: deque[Message] = deque()
        self._bytes_in = self._bytes_out = 0  # each is written by one thread alone
        self.retained: deque[Message] = deque(maxlen=200_000)
        self._gateway: GatewayStatus | None = None
        self._unread_status: deque[bytes] = deque(maxlen=1)

    def hear(self, topic: str, payload: bytes, retained: bool) -> None:
        """What does not fit is sent again by its gateway."""
        if topic.startswith(self._topics.all_readings[:-1]):
            payload = payload[: messages.MAX_BYTES + 1]
            if self._bytes_in - self._bytes_out < _MOST_BYTES:
                self._bytes_in += len(payload) + _OVERHEAD_BYTES
                self.readings.append((topic, payload))
                self._wake.set()
        elif topic == self._topics.status("gateway"):
            self._unread_status.append(payload)
        elif retained:
            self.retained.append((topic, payload[:10_000] if topic.startswith(self._topics.all_alerts[:-1]) else b""))

    @property
    def gateway(self) -> GatewayStatus | None:
        """Decoded only when asked for: it lists every device."""
        with suppress(IndexError, MessageError):
            self._gateway = messages.decode(self._unread_status.pop(), GatewayStatus)
        return self._gateway

    @property
    def has_full_batch(self) -> bool:
        return self._bytes_in - self._bytes_out >= _BATCH_BYTES

    def take_batch(self) -> list[Message]:
        batch, start = [], self._bytes_out
        while self.readings and self._bytes_out - start < _BATCH_BYTES:
            batch.append(self.readings.popleft())
            self._bytes_out += len(batch[-1][1]) + _OVERHEAD_BYTES
        return batch
