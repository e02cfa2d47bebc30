"""SDI-12 sensors behind a USB adapter that passes commands through (specification 1.3)."""

import re
import time

from daq.drivers.base import Driver
from daq.errors import BAD_FRAME, PollError
from dripcore.readings import Reading

_LONGEST_WAIT_S = 120  # the bus is held for the whole measurement
_VALUE = rb"[-+](?:\d{1,9}\.?\d{0,9}|\.\d{1,9})"


def checksum(line: bytes) -> bytes:
    """CRC-16 (0xA001, from 0) as three printable characters."""
    crc = 0
    for byte in line:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ (0xA001 if crc & 1 else 0)
    return bytes([0x40 | crc >> 12, 0x40 | crc >> 6 & 0x3F, 0x40 | crc & 0x3F])


def parse_start(buffer: bytes, address: bytes) -> tuple[int, int] | None:
    """From atttn: the seconds to wait (0 if the service request has come too), and the number of values."""
    match = re.search(rb"(?:^|\n)%b(\d{3})(\d)\r\n(%b\r\n)?" % (address, address), buffer)
    return (0 if match[3] else int(match[1]), int(match[2])) if match else None


def parse_values(buffer: bytes, address: bytes, with_crc: bool) -> list[float] | None:
    """A bare address is passed over: it is a service request that came late."""
    line = next((line for line in buffer.split(b"\r\n")[:-1] if line[:1] == address and line != address), None)
    if line is None:
        return None
    if with_crc:
        line, check = line[:-3], line[-3:]
        if check != checksum(line):
            raise PollError(BAD_FRAME)
    if not re.fullmatch(rb"(?:%b)+" % _VALUE, line[1:]):
        raise PollError(BAD_FRAME)
    return [float(value) for value in re.findall(_VALUE, line[1:])]


class Sdi12Driver(Driver):
    def read(self) -> list[Reading]:
        address, with_crc = str(self.device.address).encode(), self.device.crc
        command = address + (b"MC!" if with_crc else b"M!")
        seconds, count = self.transport.exchange(command, lambda buffer: parse_start(buffer, address), 7)
        if not count or seconds > _LONGEST_WAIT_S:
            raise PollError("device_failure")
        deadline, heard = time.monotonic() + seconds, b""
        while not heard.endswith(b"\n") and (left := deadline - time.monotonic()) > 0:
            heard = self.transport.receive(left)
        wanted = min(count, 1 + max(point.index for point in self.device.points.values()))
        values: list[float] = []
        for page in range(10):
            if len(values) < wanted:
                command = b"%bD%d!" % (address, page)
                values += self.transport.exchange(command, lambda reply: parse_values(reply, address, with_crc), 40)
        return self.pick(values)
