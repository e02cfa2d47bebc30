"""From register bytes to numbers."""

import struct
from collections.abc import Callable
from contextlib import suppress
from operator import itemgetter

from daq.drivers.base import converter
from daq.drivers.modbus.plan import Span
from daq.errors import NO_VALUE, PollError
from dripcore.site import Point
from dripcore.site.points import BIT_TABLES, ByteOrder, RegisterType, register_count

Replies = list[bytes | str]  # for each request, its registers or the quality of its failure

_FORMATS = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "int64": "q", "uint64": "Q"}
_FORMATS |= {"float32": "f", "float64": "d"}


def number_reader(kind: RegisterType, order: ByteOrder, offset: int = 0) -> Callable[[bytes], float]:
    """ABCD is big-endian. CDAB reverses the words, BADC the bytes of each word, DCBA both."""
    words = range(register_count(kind))
    within = (1, 0) if order in ("BADC", "DCBA") else (0, 1)
    places = [
        offset + 2 * word + byte for word in (words[::-1] if order in ("CDAB", "DCBA") else words) for byte in within
    ]
    pick = itemgetter(*places)
    if kind.startswith("bcd"):
        return lambda data: _bcd(bytes(pick(data)))
    layout = struct.Struct(f">{_FORMATS[kind]}")
    if places == sorted(places):
        return lambda data: layout.unpack_from(data, offset)[0]
    return lambda data: layout.unpack(bytes(pick(data)))[0]


def _bcd(data: bytes) -> int:
    if not data.hex().isdecimal():
        raise PollError("not_a_number")
    return int(data.hex())


def _bit_reader(place: int) -> Callable[[bytes], float]:
    """Coils come eight to a byte, the first in the lowest bit."""
    return lambda data: data[place // 8] >> place % 8 & 1


def _no_value_codes(point: Point) -> set[float]:
    """Manuals give a code as a number or as its bits: 0xFFFF is -1 in an int16, and 0x9999 is 9999 in BCD."""
    size, codes = 2 * register_count(point.type), set(point.no_value)
    for code in point.no_value:
        with suppress(PollError, OverflowError):
            if point.type == "float32":
                codes.update(struct.unpack("f", struct.pack("f", code)))
            is_bits = "float" not in point.type or code >= 256 ** (size - 1)
            if is_bits and code == int(code):
                codes.add(number_reader(point.type, "ABCD")((int(code) % 256**size).to_bytes(size, "big")))
    return codes


def find(requests: list[Span], span: Span) -> int:
    return next(index for index, request in enumerate(requests) if request.holds(span))


def point_reader(point: Point, requests: list[Span]) -> Callable[[Replies], float]:
    """Everything about a point is worked out here, once, so that a poll only runs the result."""

    def register(address: int, kind: RegisterType = "uint16", order: ByteOrder = "ABCD") -> Callable[[Replies], float]:
        index = find(requests, Span(point.table, address, register_count(kind)))
        place = address - requests[index].first
        read = _bit_reader(place) if point.table in BIT_TABLES else number_reader(kind, order, 2 * place)

        def from_replies(replies: Replies) -> float:
            reply = replies[index]
            if isinstance(reply, str):
                raise PollError(reply)
            return read(reply)

        return from_replies

    main, convert = register(point.address or 0, point.type, point.order), converter(point)
    if not (point.plus or point.exponent or point.unit_code or point.status or point.no_value):
        return lambda replies: convert(main(replies))
    no_value = _no_value_codes(point)
    terms = [(register(term.address, term.type, point.order), term.scale) for term in point.plus]
    status, unit_code = (register(part.address) if part else None for part in (point.status, point.unit_code))
    exponent = register(point.exponent.address, "int16") if point.exponent else None
    by_code = {code: converter(point, unit) for code, unit in point.unit_code.codes.items()} if point.unit_code else {}

    def composite(replies: Replies) -> float:
        if status and point.status:
            bits = int(status(replies))
            if fault := next((name for bit, name in point.status.faults.items() if bits >> bit & 1), None):
                raise PollError(fault)
        if (raw := main(replies)) in no_value:
            raise PollError(NO_VALUE)
        raw += sum(term(replies) * scale for term, scale in terms)
        if exponent and point.exponent:
            power = point.exponent.sign * exponent(replies) + point.exponent.offset
            if abs(power) > 12:
                raise PollError("bad_scale")
            raw *= 10.0**power
        to_inside = by_code.get(int(unit_code(replies))) if unit_code else convert
        if to_inside is None:
            raise PollError("unknown_unit")
        return to_inside(raw)

    return composite
