"""From the queue to the broker, in order, and again until the worker's receipt says it has them."""

import logging
import time

import msgspec

from daq.spool import Spool
from dripcore import messages
from dripcore.link import Link
from dripcore.messages import Cycle, Receipt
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
        spool, now = self._spool, time.monotonic()
        self._heard_at = now
        mark = receipt.streams.get(spool.stream)
        if mark and mark.seq > spool.received and mark.time:
            known = spool.queue.time_of(mark.seq)
            if known is not None and known == mark.time:
                spool.received, self._sent = mark.seq, max(self._sent, mark.seq)
                self._progress_at, self._patience = now, _FIRST_PATIENCE_S
            elif mark.seq >= spool.queue.span()[0]:
                log.warning(
                    "The worker has other messages under these numbers, as after a restore; starting a new stream"
                )
                spool.new_stream()
                return
        if self._sent <= spool.received:
            self._progress_at = now
            return
        # One gap draws many receipts, so each place is gone back to at once only the first time.
        is_news = mark is not None and mark.missing and self._rewound_to != spool.received
        if is_news or (now - self._progress_at > self._patience and not self._link.in_flight):
            self._patience = self._patience if is_news else min(2 * self._patience, _LONGEST_PATIENCE_S)
            self._sent = self._rewound_to = spool.received
            self._progress_at = now

    def reconnected(self) -> None:
        self._patience, self._rewound_to = _FIRST_PATIENCE_S, None

    def send(self) -> bool:
        """True if more could be sent at once."""
        spool, room = self._spool, self._link.room
        if spool.stream != self._stream:
            self._stream, self._sent = spool.stream, spool.received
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
                payload = msgspec.json.encode(Cycle(bus, spool.queue.time_of(seq) or 0.0, []))
            self._link.publish(
                self._topics.readings(bus), messages.seal(self._site, spool.stream, seq, first, last, payload)
            )
            self._sent = seq
        self.highest_sent = max(self.highest_sent, self._sent)
        return self._sent < last
