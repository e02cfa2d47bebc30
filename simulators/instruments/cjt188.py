"""A CJ/T 188 water meter."""

import math

from simulators.instruments.base import DeviceFault, Instrument

_CUBIC_METRES = b"\x2c"
_CLOCK_AND_STATUS = bytes.fromhex("00000001012620 0000")


def request_length(buffer: bytes) -> int:
    """The length of a whole, sound frame at the start of the buffer, or 0."""
    frame = buffer.lstrip(b"\xfe")
    if len(frame) < 13 or frame[0] != 0x68 or len(frame) < (size := 13 + frame[10]):
        return 0
    sound = frame[size - 1] == 0x16 and frame[size - 2] == sum(frame[: size - 2]) % 256
    return len(buffer) - len(frame) + size if sound else 0


class Cjt188Meter(Instrument):
    @property
    def _address(self) -> bytes:
        return bytes.fromhex(str(self.device.address).zfill(14))[::-1]

    def is_addressed(self, request: bytes) -> bool:
        return request.lstrip(b"\xfe")[2:9] in (self._address, b"\xaa" * 7)

    def answer(self, request: bytes, shown: dict[str, float], fault: DeviceFault | None) -> bytes:
        frame = request.lstrip(b"\xfe")
        identifier = b"\x90\x1f" if self.device.swap_identifier else b"\x1f\x90"
        if frame[9] != 0x01 or frame[11:13] != identifier or fault == "refusing":
            control, data = 0xC1, frame[13:14] + b"\0\0"
        else:
            cubic_metres = next(iter(shown.values()))
            digits = "ffffffff" if math.isnan(cubic_metres) else f"{int(cubic_metres * 100 + 1e-6) % 10**8:08d}"
            total = bytes.fromhex(digits)[::-1] + _CUBIC_METRES
            control, data = 0x81, frame[11:14] + total + total + _CLOCK_AND_STATUS
        address = b"\x99" * 7 if fault == "wrong_address" else self._address
        body = b"\x68\x10" + address + bytes([control, len(data)]) + data
        return b"\xfe\xfe" + body + bytes([sum(body) % 256, 0x16])
