"""For the installer: reading every device once, finding devices on a bus, and seeing raw registers."""

import math
import typing
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import NamedTuple

from daq.clock import Clock
from daq.drivers import cjt188
from daq.drivers.modbus.decode import number_reader
from daq.drivers.modbus.driver import ask, request_for
from daq.drivers.modbus.plan import Span
from daq.errors import BAD_FRAME, UNANSWERED, PollError
from daq.poller import BusReader
from daq.transports import Transport, transport_for
from dripcore.readings import Reading
from dripcore.site import Bus, Site
from dripcore.site.hardware import ByteOrder, RegisterType, register_count


def read_once(site: Site) -> tuple[list[Reading], list[str]]:
    """Every point, and a line for each bus or device that has a problem."""
    clock = Clock()

    def read(name: str) -> tuple[list[Reading], list[str]]:
        reader = BusReader(site, name, clock.now)
        with closing(reader.transport):
            return reader.cycle(), reader.problems()

    with ThreadPoolExecutor(16) as pool:
        results = list(pool.map(read, site.buses))
    return [r for readings, _ in results for r in readings], [line for _, lines in results for line in lines]


class Found(NamedTuple):
    protocol: str
    address: int | str
    baud: int | None
    parity: str | None
    framing: str | None
    garbled: bool = False  # something answered, but not in these settings


def scan(bus: Bus, protocol: str, addresses: Iterable[int]) -> Iterator[Found]:
    """Ask each address in one set of line settings. Any sound reply counts, a refusal too."""
    serial = bus.transport == "serial"
    settings = (bus.baud if serial else None, bus.parity if serial else None)
    with closing(transport_for(bus)) as transport:
        if protocol == "cjt188":
            yield from (Found(protocol, number, *settings, None) for number in _lone_meter(transport))
        elif protocol == "sdi12":
            yield from (Found(protocol, address, *settings, None) for address in _sdi12_addresses(transport))
        else:
            for address in addresses:
                quality = ""
                try:
                    ask(transport, request_for(bus, address, Span("holding", 0, 1)))
                except PollError as error:
                    quality = error.quality
                if quality not in UNANSWERED or quality == BAD_FRAME:
                    framing = None if bus.transport == "tcp" else bus.framing
                    yield Found(protocol, address, *settings, framing, quality == BAD_FRAME)


def _lone_meter(transport: Transport) -> Iterator[str]:
    """The wildcard address works only with one meter on the bus."""
    anyone = cjt188.address_bytes("A" * 14)
    for swap in (False, True):
        try:
            request = b"\xfe\xfe" + cjt188.read_request(anyone, 0, swap)
            yield (
                transport.exchange(request, lambda buffer: cjt188.find_reply(buffer, anyone), 39).address[::-1].hex()
            )
            return
        except PollError:
            continue


def _sdi12_addresses(transport: Transport) -> Iterator[str]:
    for address in "0123456789":
        try:
            reply = transport.exchange(f"{address}!".encode(), lambda line: line if line.endswith(b"\n") else None, 3)
        except PollError:
            continue
        if reply.strip() == address.encode():
            yield address


def read_registers(bus: Bus, unit: int, span: Span) -> bytes:
    with closing(transport_for(bus)) as transport:
        return ask(transport, request_for(bus, unit, span))


def decodings(registers: bytes, index: int) -> dict[str, float | None]:
    """The value that starts at this register, in each type and byte order that there are registers for."""
    found: dict[str, float | None] = {}
    for kind in typing.get_args(RegisterType):
        words = register_count(kind)
        if 2 * (index + words) <= len(registers):
            for order in typing.get_args(ByteOrder) if words > 1 else ("ABCD", "BADC"):
                try:
                    value = number_reader(kind, order, 2 * index)(registers)
                except PollError:
                    value = math.nan
                found[f"{kind} {order}"] = value if math.isfinite(value) else None
    return found
