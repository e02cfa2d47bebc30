"""The devices on one bus: which of them a request is for, and what comes back down the wire."""

import re
import threading
from typing import NamedTuple

from dripcore.site import Bus
from simulators.instruments import cjt188, modbus
from simulators.instruments.base import Instrument
from simulators.instruments.lines import Sdi12Sensor, TextGauge
from simulators.instruments.radio import RadioSensor

KINDS: dict[str, type[Instrument]] = {
    "modbus": modbus.ModbusUnit,
    "cjt188": cjt188.Cjt188Meter,
    "sdi12": Sdi12Sensor,
    "text": TextGauge,
    "mqtt": RadioSensor,
}


class Exchange(NamedTuple):
    used: int
    reply: bytes = b""
    delay_s: float = 0.0


class Wire:
    def __init__(self, bus: Bus, instruments: list[Instrument], lock: threading.RLock) -> None:
        self.bus, self._lock = bus, lock
        self.echo = False
        self._framing = "tcp" if bus.transport == "tcp" else bus.framing
        self._units: dict[object, list[modbus.ModbusUnit]] = {}
        self._others = [each for each in instruments if not isinstance(each, modbus.ModbusUnit)]
        for each in instruments:
            if isinstance(each, modbus.ModbusUnit):
                self._units.setdefault(each.device.address, []).append(each)

    def exchange(self, buffer: bytes) -> Exchange | None:
        """Answer the request at the start of the buffer. None if there is no whole request yet."""
        with self._lock:
            if request := modbus.split_request(self._framing, buffer):
                return self._modbus(buffer, *request)
            for instrument in self._others:
                if used := _request_for(instrument, buffer):
                    return _answer(instrument, buffer[:used])
            return None

    def _modbus(self, buffer: bytes, used: int, address: int, pdu: bytes) -> Exchange:
        units = self._units.get(address, [])
        if not units:
            return Exchange(used)
        unit = units[0] if len(units) == 1 else next((each for each in units if each.holds(pdu)), units[0])
        fault = unit.trouble.kind if unit.trouble else None
        reply, delay = unit.respond(pdu)
        if not reply:
            return Exchange(used)
        frame = modbus.frame_reply(self._framing, buffer, address + (fault == "wrong_address"), reply)
        if fault == "corrupt":  # Modbus TCP has no checksum to spoil, so there it is the header
            frame = _spoil(frame, 2 if self._framing == "tcp" else len(frame) // 2)
        return Exchange(used, frame, delay)

    def unasked(self) -> bytes:
        """A line from each gauge that prints without being asked."""
        talkers = [each for each in self._others if isinstance(each, TextGauge) and not each.device.prompt]
        with self._lock:
            return b"".join(_answer(talker, b"").reply for talker in talkers)


def _request_for(instrument: Instrument, buffer: bytes) -> int:
    """How many bytes at the start of the buffer are a request to this device."""
    if isinstance(instrument, cjt188.Cjt188Meter):
        return cjt188.request_length(buffer) if instrument.is_addressed(buffer) else 0
    if isinstance(instrument, Sdi12Sensor):
        command = re.match(rb"(%b|\?)[A-Z0-9]{0,4}!" % str(instrument.device.address).encode(), buffer)
        return command.end() if command else 0
    prompt = (instrument.device.prompt or "").encode()
    return len(prompt) if buffer.startswith(prompt) else 0


def _answer(instrument: Instrument, request: bytes) -> Exchange:
    corrupt = instrument.trouble is not None and instrument.trouble.kind == "corrupt"
    reply, delay = instrument.respond(request)
    return Exchange(len(request), _spoil(reply, len(reply) // 2) if corrupt and reply else reply, delay)


def _spoil(frame: bytes, index: int) -> bytes:
    return frame[:index] + bytes([frame[index] ^ 0x95]) + frame[index + 1 :]
