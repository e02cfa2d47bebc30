"""Read requests and their replies in RTU, ASCII and TCP frames. The only module that touches pymodbus.

Only its framers are used. Its clients retry for about 12 s on a dead unit, and wait by the wall clock.
"""

import logging
import struct

from pymodbus.framer import FramerAscii, FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU

from daq.errors import BAD_FRAME, WRONG_ADDRESS, PollError
from dripcore.site.points import BIT_TABLES

logging.getLogger("pymodbus").setLevel(logging.CRITICAL)  # we report bad frames ourselves, once

_FUNCTIONS = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
_EXCEPTIONS = {1: "illegal_function", 2: "illegal_address", 3: "illegal_value", 6: "device_busy"}
_GATEWAY_EXCEPTIONS = (10, 11)
_DECODER = DecodePDU(is_server=False)
_RTU, _ASCII, _SOCKET = FramerRTU(_DECODER), FramerAscii(_DECODER), FramerSocket(_DECODER)


class Request:
    """One read of one unit. `frame` gives the bytes to send, and `parse` then finds the registers in the reply."""

    def __init__(self, framing: str, unit: int, table: str, first: int, count: int) -> None:
        self._unit, self._function = unit, _FUNCTIONS[table]
        self._size = (count + 7) // 8 if table in BIT_TABLES else 2 * count
        self._pdu = struct.pack(">BHH", self._function, first, count)
        self._transaction, self._reply_start = 0, b""
        # Over TCP only the transaction id differs from one poll to the next, so the rest is framed once.
        self._after_id = _SOCKET.encode(self._pdu, unit, 0)[2:]
        self._reply_after_id = _SOCKET.encode(bytes([self._function, self._size]) + bytes(self._size), unit, 0)[2:9]
        self._fixed = None if framing == "tcp" else (_ASCII if framing == "ascii" else _RTU).encode(self._pdu, unit, 0)
        self.parse = {"rtu": self._parse_rtu, "ascii": self._parse_ascii, "tcp": self._parse_tcp}[framing]
        self.reply_bytes = (self._size + 5) * (2 if framing == "ascii" else 1)

    def frame(self, transaction: int) -> bytes:
        if self._fixed:
            return self._fixed
        head = transaction.to_bytes(2)
        self._transaction, self._reply_start = transaction, head + self._reply_after_id
        return head + self._after_id

    def _registers(self, pdu: bytes) -> bytes | None:
        if len(pdu) == 2 + self._size and pdu[0] == self._function and pdu[1] == self._size:
            return pdu[2:]
        if len(pdu) == 2 and pdu[0] == self._function | 0x80:
            raise PollError("no_reply" if pdu[1] in _GATEWAY_EXCEPTIONS else _EXCEPTIONS.get(pdu[1], "device_failure"))
        return None

    def _parse_rtu(self, buffer: bytes) -> bytes | None:
        """Searched for, so that noise or another unit's late reply in front of it does no harm."""
        start = buffer.find(self._unit)
        while 0 <= start <= len(buffer) - 5:
            size = 5 if buffer[start + 1] & 0x80 else self._size + 5
            frame = buffer[start : start + size]
            is_sound = len(frame) == size and FramerRTU.check_CRC(frame[:-2], int.from_bytes(frame[-2:], "big"))
            if is_sound and (registers := self._registers(frame[1:-2])) is not None:
                return registers
            start = buffer.find(self._unit, start + 1)
        return None

    def _parse_ascii(self, buffer: bytes) -> bytes | None:
        while True:
            used, unit, _, pdu = _ASCII.decode(buffer)
            if not pdu:
                return None
            if unit == self._unit and (registers := self._registers(pdu)) is not None:
                return registers
            buffer = buffer[used:]

    def _parse_tcp(self, buffer: bytes) -> bytes | None:
        if buffer[:9] == self._reply_start and len(buffer) == 9 + self._size:
            return buffer[9:]
        while buffer:
            used, unit, transaction, pdu = _SOCKET.decode(buffer)
            if not used:
                break
            if transaction == self._transaction:
                if unit != self._unit and self._unit not in (0, 255):
                    raise PollError(WRONG_ADDRESS)
                if (registers := self._registers(pdu)) is None:
                    raise PollError(BAD_FRAME)
                return registers
            buffer = buffer[used:]
        return None
