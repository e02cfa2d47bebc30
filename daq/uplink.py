"""From the queue to the broker, in order, and again until the worker's receipt says it has them."""

import logging
import time

import msgspec

from daq.spool import Spool
from dripcore import messages
from dripcore.link import Link
from dripcore.messages import Cycle, Mark, Receipt
from dripcore.topics import Topics

log = logging.getLogger(__name__)

_WINDOW = 200  # messages ahead of the worker; a broker drops what a slow subscriber leaves waiting
_WORKER_GONE_S = 30.0
_FIRST_PATIENCE_S, _LONGEST_PATIENCE_S = 5.0, 120.0


class Uplink:
    """With no worker in earshot each message is sent once, so that other subscribers see live readings."""

    def __init__(self, site: str, spool: Spool, link: Link) -> None:
        self._site, self._topics, self._spool, self._link = site, Topics(site), spool, link
        self._stream = spool.stream
        self._sent = self.highest_sent = spool.received
        self._heard_at = -_WORKER_GONE_S
        self._progress_at = time.monotonic()
        self._patience = _FIRST_PATIENCE_S
        self._rewound_to: int | None = None

    def take_receipt(self, receipt: Receipt) -> None:
        self._heard_at = time.monotonic()
        self._follow_stream()
        mark = receipt.streams.get(self._spool.stream)
        if mark and self._is_anothers(mark):
            log.warning("The worker has other messages under these numbers, as after a restore; starting a new stream")
            self._spool.new_stream()
            return
        if mark and mark.time and mark.seq > self._spool.received:
            self._spool.received, self._sent = mark.seq, max(self._sent, mark.seq)
            self._progress_at, self._patience = self._heard_at, _FIRST_PATIENCE_S
        if self._sent <= self._spool.received or (mark and mark.holding and not mark.missing):
            self._progress_at = self._heard_at
        # One gap draws many receipts, so each place is gone back to at once only the first time.
        elif mark and mark.missing and self._rewound_to != self._spool.received:
            self._go_back()
        elif self._heard_at - self._progress_at > self._patience and not self._link.in_flight:
            self._patience = min(2 * self._patience, _LONGEST_PATIENCE_S)
            self._go_back()

    def _is_anothers(self, mark: Mark) -> bool:
        """Whether the worker's last message, under a number that we have yet to see received, is not ours."""
        queue = self._spool.queue
        is_news = mark.seq > self._spool.received and mark.seq >= queue.span()[0]
        return bool(is_news and mark.time and queue.time_of(mark.seq) != mark.time)

    def _go_back(self) -> None:
        self._sent = self._rewound_to = self._spool.received
        self._progress_at = self._heard_at

    def _follow_stream(self) -> None:
        if self._spool.stream != self._stream:
            self._stream, self._sent, self._rewound_to = self._spool.stream, self._spool.received, None

    def reconnected(self) -> None:
        self._patience, self._rewound_to = _FIRST_PATIENCE_S, None

    def send(self) -> bool:
        """True if more could be sent at once."""
        spool, room = self._spool, self._link.room
        self._follow_stream()
        if not room:
            return False
        first, last = spool.queue.span()
        first = max(first, spool.received + 1)
        self._sent = max(self._sent, first - 1)
        if time.monotonic() - self._heard_at < _WORKER_GONE_S:
            room = min(room, first - 1 + _WINDOW - self._sent)
        if self._sent >= last or room <= 0:
            return False
        if self._sent == spool.received:
            self._progress_at = time.monotonic()
        for seq, bus, payload in spool.queue.peek(self._sent, min(room, 20)):
            if not payload:
                log.error("Queued message %d is corrupt; its readings are lost", seq)
                payload = msgspec.json.encode(
                    Cycle(bus, spool.queue.time_of(seq) or 0.0, [], lost=spool.queue.count_of(seq))
                )
            sealed = messages.seal(self._site, spool.stream, seq, first, last, payload, spool.queue.time_of(seq - 1))
            self._link.publish(self._topics.readings(bus), sealed)
            self._sent = seq
        self.highest_sent = max(self.highest_sent, self._sent)
        return self._sent < last
