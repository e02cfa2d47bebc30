"""A Modbus unit that answers functions 1 to 4, and the three framings around it."""

import math
import struct
from collections.abc import Iterator

from dripcore.site import Point
from dripcore.site.points import BIT_TABLES, RegisterType, register_count
from simulators.instruments.base import DeviceFault, Instrument, crc16

_TABLES = {1: "coil", 2: "discrete", 3: "holding", 4: "input"}
_ILLEGAL_FUNCTION, _ILLEGAL_ADDRESS, _ILLEGAL_VALUE, _DEVICE_FAILURE = 1, 2, 3, 4


def _words(number: float, kind: RegisterType, point: Point) -> list[bytes]:
    size = 2 * register_count(kind)
    if kind.startswith("float"):
        packed = struct.pack(">f" if size == 4 else ">d", number)
    elif kind.startswith("bcd"):
        packed = bytes.fromhex(f"{_whole(number, point) % 100**size:0{2 * size}d}")
    else:  # it wraps, as a real register does
        packed = (_whole(number, point) % 256**size).to_bytes(size, "big")
    words = [packed[index : index + 2] for index in range(0, size, 2)]
    if point.order in ("CDAB", "DCBA"):
        words.reverse()
    return [word[::-1] for word in words] if point.order in ("BADC", "DCBA") else words


def _whole(number: float, point: Point) -> int:
    if not math.isfinite(number):
        return 0
    return math.floor(number + 1e-6) if point.dimension == "volume" or point.plus else round(number)


def _registers(point: Point, number: float, fault: DeviceFault | None) -> Iterator[tuple[int, bytes]]:
    if point.exponent and fault == "no_value" and point.no_value:
        yield point.exponent.address, b"\0\0"
    elif point.exponent:
        power = 0
        if point.exponent.sign < 0:  # decimal places: as many as a 16-bit register has room for
            power = next((-places for places in (3, 2, 1) if abs(number) * 10**places < 32000), 0)
        code = max(0, (power - point.exponent.offset) * point.exponent.sign)
        number /= 10.0 ** (point.exponent.sign * code + point.exponent.offset)
        yield point.exponent.address, code.to_bytes(2, "big")
    if point.unit_code:
        yield point.unit_code.address, next(iter(point.unit_code.codes)).to_bytes(2, "big")
    if point.status:
        raised = 1 << min(point.status.faults, default=0) if fault == "status" else 0
        yield point.status.address, raised.to_bytes(2, "big")
    terms = [
        (1.0, point.address or 0, point.type),
        *((term.scale, term.address, term.type) for term in point.plus),
    ]
    for scale, address, kind in sorted(terms, key=lambda term: (term[2].startswith("float"), -abs(term[0]))):
        part = number / scale
        yield from enumerate(_words(part, kind, point), address)
        number -= scale * (part if kind.startswith("float") else _whole(part, point))


class ModbusUnit(Instrument):
    def holds(self, request: bytes) -> bool:
        """Whether the request starts within its map; several devices of a site may share one unit number."""
        first = int.from_bytes(request[1:3], "big")
        return any(
            address == first and point.table == _TABLES.get(request[0])
            for point in self.device.points.values()
            for address, _ in _registers(point, 0.0, None)
        )

    def is_asked_for(self, point: Point, request: bytes) -> bool:
        first, count = int.from_bytes(request[1:3], "big"), int.from_bytes(request[3:5], "big")
        return point.table == _TABLES.get(request[0]) and first <= (point.address or 0) < first + count

    def answer(self, request: bytes, shown: dict[str, float], fault: DeviceFault | None) -> bytes:
        """From a request's PDU to the reply's. Unmapped registers read 0 up to the end of the map."""
        function = request[0]
        if function not in _TABLES or len(request) != 5:
            return bytes([function | 0x80, _ILLEGAL_FUNCTION])
        first, count = struct.unpack(">HH", request[1:])
        held: dict[int, bytes] = {}
        for name, point in self.device.points.items():
            if point.table == _TABLES[function]:
                for address, word in _registers(point, shown[name], fault):
                    others = held.get(address, b"\0\0") if point.bit is not None else b"\0\0"
                    held[address] = bytes([word[0] | others[0], word[1] | others[1]])
        are_bits = _TABLES[function] in BIT_TABLES
        if not 1 <= count <= (2000 if are_bits else self.device.max_registers):
            return bytes([function | 0x80, _ILLEGAL_VALUE])
        if not held or first + count > max(16, max(held) + 1):
            return bytes([function | 0x80, _ILLEGAL_ADDRESS])
        if fault == "refusing":
            return bytes([function | 0x80, _DEVICE_FAILURE])
        words = [held.get(first + n, b"\0\0") for n in range(count)]
        if are_bits:
            data = sum(any(word) << n for n, word in enumerate(words)).to_bytes((count + 7) // 8, "little")
        else:
            data = b"".join(words)
        return bytes([function, len(data)]) + data


def split_request(framing: str, buffer: bytes) -> tuple[int, int, bytes] | None:
    """(bytes used, unit, PDU) of a whole, sound request at the start of the buffer."""
    if framing == "tcp":
        size = 6 + int.from_bytes(buffer[4:6], "big")
        return (size, buffer[6], buffer[7:size]) if 8 <= size <= len(buffer) else None
    if framing == "ascii":
        line, end, _ = buffer.partition(b"\r\n")
        try:
            body = bytes.fromhex(line[1:].decode())
        except ValueError:
            return None
        sound = end and line.startswith(b":") and len(body) >= 3 and sum(body) % 256 == 0
        return (len(line) + 2, body[0], body[1:-1]) if sound else None
    for size in (8, len(buffer)):
        if 4 <= size <= len(buffer) and crc16(buffer[:size], 0xFFFF) == 0:
            return size, buffer[0], buffer[1 : size - 2]
    return None


def frame_reply(framing: str, request: bytes, unit: int, pdu: bytes) -> bytes:
    body = bytes([unit % 256]) + pdu
    if framing == "tcp":
        return request[:4] + len(body).to_bytes(2, "big") + body
    if framing == "ascii":
        return f":{body.hex()}{-sum(body) % 256:02x}\r\n".upper().encode()
    return body + crc16(body, 0xFFFF).to_bytes(2, "little")
