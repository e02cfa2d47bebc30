"""For the installer: reading every device once, finding devices on a bus, and seeing raw registers."""

import itertools
import math
import typing
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from pydantic import ValidationError
from serial.tools import list_ports

from daq.drivers import cjt188
from daq.drivers.modbus.decode import number_reader
from daq.drivers.modbus.driver import ask, request_for
from daq.drivers.modbus.plan import Span
from daq.errors import BAD_FRAME, UNANSWERED, PollError
from daq.live import LiveValues
from daq.radio.survey import Heard, listen
from daq.transports import Transport, transport_for
from dripcore.errors import InputError
from dripcore.readings import Reading
from dripcore.site import Bus, Site
from dripcore.site.hardware import ByteOrder, RegisterType, register_count
from dripcore.site.toml_file import describe

__all__ = [
    "Found",
    "Heard",
    "LiveValues",
    "SerialPort",
    "decodings",
    "listen",
    "make_bus",
    "read_once",
    "read_registers",
    "scan",
    "search",
    "serial_ports",
]

_USUAL_BAUDS = (9600, 19200, 4800, 2400, 38400, 115200)
_LASTING_NAMES = Path("/dev/serial/by-id")


def read_once(site: Site, listen_s: float = 5.0) -> tuple[list[Reading], list[str]]:
    """Every point, and a line for each bus or device that has a problem. Sensors that publish get `listen_s`."""
    values = LiveValues(site)
    values.look_once(listen_s)
    return list(values.latest().values()), values.problems()


class SerialPort(NamedTuple):
    port: str
    description: str


def serial_ports() -> list[SerialPort]:
    """This machine's, adapters first, each by the name that lasts if it has one."""
    lasting = {str(link.resolve()): str(link) for link in _LASTING_NAMES.glob("*")}
    found = sorted(list_ports.comports(), key=lambda port: (port.device not in lasting, port.device))
    return [
        SerialPort(lasting.get(port.device, port.device), port.name if port.description == "n/a" else port.description)
        for port in found
    ]


def make_bus(**keys: object) -> Bus:
    """A bus from a site file's keys; those that are None are left out."""
    try:
        return Bus.model_validate({key: value for key, value in keys.items() if value is not None})
    except ValidationError as error:
        raise InputError("; ".join(line.removeprefix(": ") for line in describe(error, Bus))) from None


class Found(NamedTuple):
    protocol: str
    address: int | str
    baud: int | None
    parity: str | None
    framing: str | None
    garbled: bool = False  # something answered, but not in these settings


def search(
    port: str,
    protocol: str = "modbus",
    addresses: Sequence[int] = range(1, 17),
    bauds: Sequence[int] = (),
    parities: Sequence[str] = (),
    framings: Sequence[str] = (),
    timeout: str = "0.1 s",
    trying: Callable[[Bus], None] | None = None,
    rts: str | None = None,
) -> Iterator[Found]:
    """Scan in each set of line settings; left out, the usual ones. `trying` is told of each before it is tried."""
    is_serial = "://" not in port
    for framing, parity, baud in itertools.product(
        framings or (["rtu", "ascii"] if is_serial and protocol == "modbus" else ["rtu"]),
        parities or ["E" if protocol == "cjt188" else "N"],
        bauds or (_USUAL_BAUDS if is_serial else [9600]),
    ):
        bus = make_bus(port=port, baud=baud, parity=parity.upper(), framing=framing, timeout=timeout, rts=rts)
        if trying:
            trying(bus)
        yield from scan(bus, protocol, addresses)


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
