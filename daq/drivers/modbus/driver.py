"""A Modbus unit's points, read in as few requests as it allows."""

import itertools
from collections.abc import Callable
from functools import partial

from daq.drivers.base import Driver, Fetched
from daq.drivers.modbus.decode import Replies, find, point_reader
from daq.drivers.modbus.framing import Request
from daq.drivers.modbus.plan import Span, plan, spans_of
from daq.errors import UNANSWERED, PollError
from daq.transports import Transport
from dripcore.readings import Reading
from dripcore.site import Bus, Device

_transactions = itertools.count()


def request_for(bus: Bus, unit: int, span: Span) -> Request:
    return Request("tcp" if bus.transport == "tcp" else bus.framing, unit, *span)


def ask(transport: Transport, request: Request) -> bytes:
    return transport.exchange(request.frame(next(_transactions) % 65535 + 1), request.parse, request.reply_bytes)


class ModbusDriver(Driver):
    def __init__(self, name: str, device: Device, transport: Transport, now: Callable[[], float]) -> None:
        super().__init__(name, device, transport, now)
        self._needed = sorted(
            {span for point in device.points.values() for span in spans_of(point, device.max_registers)}
        )
        self._use(plan(self._needed, device.max_registers, device.max_gap))

    def _use(self, spans: list[Span]) -> None:
        self._spans = spans
        self._requests = [request_for(self.transport.bus, int(self.device.address or 0), span) for span in spans]
        self._points = [
            (
                name,
                point_reader(point, spans),
                find(spans, Span(point.table, point.address or 0, 1)),
                point.inside_unit,
            )
            for name, point in self.device.points.items()
        ]

    def read(self) -> list[Reading]:
        fetched = self.fetch()
        return fetched if isinstance(fetched, list) else fetched()

    def fetch(self) -> Fetched:
        replies: Replies = []
        times: list[float] = []
        for request in self._requests:
            try:
                replies.append(ask(self.transport, request))
            except PollError as error:
                span = self._spans[len(replies)]
                if error.quality in UNANSWERED:
                    return self._give_up(span, error.quality, replies, times)
                if error.quality in ("illegal_address", "illegal_value") and span not in self._needed:
                    # Too long for it, or one point is wrong: ask for each alone, so as not to lose the others.
                    self._use(self._needed)
                    return self.fetch()
                replies.append(error.quality)
            times.append(self.now())
        return partial(self._decode, replies, times)

    def _give_up(self, span: Span, quality: str, replies: Replies, times: list[float]) -> list[Reading]:
        """Ask no more this cycle: the reply may yet come, and look like the next one's.

        The request goes last from now on, so that if the device always ignores it, it hides no other.
        """
        unasked = len(self._spans) - len(replies)
        readings = self._decode([*replies, *[quality] * unasked], times + [self.now()] * unasked)
        self._use(sorted(self._spans, key=lambda other: other == span))
        return readings

    def _decode(self, replies: Replies, times: list[float]) -> list[Reading]:
        readings = []
        for name, read, index, unit in self._points:
            try:
                readings.append(Reading(self.name, name, times[index], read(replies), unit))
            except PollError as error:
                readings.append(Reading(self.name, name, times[index], None, unit, error.quality))
        return readings
