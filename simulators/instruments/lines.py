"""Devices that speak in lines of text: SDI-12 sensors behind an adapter, and plain gauges."""

import re

from dripcore.site import Device
from simulators.instruments.base import DeviceFault, Instrument, crc16

_VALUES_A_PAGE = 3


def _in_order(device: Device, shown: dict[str, float]) -> list[float]:
    by_index = {point.index: shown[name] for name, point in device.points.items()}
    return [by_index.get(index, 0.0) for index in range(max(by_index) + 1)]


class Sdi12Sensor(Instrument):
    _with_crc = False

    def answer(self, request: bytes, shown: dict[str, float], fault: DeviceFault | None) -> bytes:
        address = "z" if fault == "wrong_address" else str(self.device.address)
        command, values = request.decode()[1:-1], _in_order(self.device, shown)
        if command in ("M", "MC"):
            self._with_crc = command == "MC"
            if fault == "refusing":
                return f"{address}0000\r\n".encode()
            # It asks for a second, and then at once sends the service request that ends the wait.
            return f"{address}001{len(values)}\r\n{address}\r\n".encode()
        if page := re.fullmatch(r"D(\d)", command):
            wanted = values[int(page[1]) * _VALUES_A_PAGE :][:_VALUES_A_PAGE]
            line = (address + "".join(f"{value:+.3f}" for value in wanted)).encode()
            crc = crc16(line, 0)
            check = bytes(0x40 | crc >> shift & 0x3F for shift in (12, 6, 0)) if self._with_crc else b""
            return line + check + b"\r\n"
        return {"": f"{address}\r\n", "I": f"{address}13DRIPWTCHSIM001001\r\n"}.get(command, "").encode()


class TextGauge(Instrument):
    def answer(self, request: bytes, shown: dict[str, float], fault: DeviceFault | None) -> bytes:
        if fault == "refusing":
            return b"ERROR\r\n"
        return ("P= " + " ".join(f"{value:.4f}" for value in _in_order(self.device, shown)) + "\r\n").encode()
