"""CJ/T 188 water meters."""

from typing import NamedTuple

from daq.drivers.base import Driver
from daq.errors import BAD_FRAME, PollError
from dripcore.readings import Reading

_START, _END, _WATER_METER = 0x68, 0x16, 0x10
_READ, _REPLY, _ERROR = 0x01, 0x81, 0xC1
_ANY_ADDRESS = b"\xaa" * 7
_UNITS = {0x2C: "m3", 0x29: "L"}


class Frame(NamedTuple):
    address: bytes
    control: int
    data: bytes


def address_bytes(number: int | str | None) -> bytes:
    return bytes.fromhex(str(number).zfill(14))[::-1]


def read_request(address: bytes, serial: int, swap_identifier: bool = False) -> bytes:
    identifier = b"\x90\x1f" if swap_identifier else b"\x1f\x90"
    body = bytes([_START, _WATER_METER]) + address + bytes([_READ, 3]) + identifier + bytes([serial])
    return body + bytes([sum(body) % 256, _END])


def find_reply(buffer: bytes, address: bytes) -> Frame | None:
    """Frames are found by their length, since the end mark 16 is also the usual length."""
    for start in (index for index, byte in enumerate(buffer[:-12]) if byte == _START):
        size = 13 + buffer[start + 10]
        frame = buffer[start : start + size]
        sound = len(frame) == size and frame[-1] == _END and frame[-2] == sum(frame[:-2]) % 256
        if sound and frame[9] in (_REPLY, _ERROR) and address in (frame[2:9], _ANY_ADDRESS):
            return Frame(frame[2:9], frame[9], frame[11:-2])
    return None


def total_of(frame: Frame) -> tuple[float, str]:
    if frame.control == _ERROR:
        raise PollError("device_failure")
    if len(frame.data) < 8:
        raise PollError(BAD_FRAME)
    digits = frame.data[3:7][::-1].hex()
    if not digits.isdecimal():
        raise PollError("not_a_number")
    if frame.data[7] not in _UNITS:
        raise PollError("unknown_unit")
    return int(digits) / 100, _UNITS[frame.data[7]]


class Cjt188Driver(Driver):
    def read(self) -> list[Reading]:
        address = address_bytes(self.device.address)
        request = b"\xfe\xfe" + read_request(address, 0, self.device.swap_identifier)  # FE wakes the receiver
        total, unit = total_of(self.transport.exchange(request, lambda buffer: find_reply(buffer, address), 39))
        return self.pick([total], unit)
