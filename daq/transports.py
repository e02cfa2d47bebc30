"""Bytes to and from a bus: a serial port or a TCP connection, behind one small base."""

import errno
import os
import select
import socket
import struct
import termios
import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeVar

import serial
from serial.rs485 import RS485Settings

from daq.errors import BAD_FRAME, NO_REPLY, PollError, PortBusyError, PortError
from dripcore.errors import InputError
from dripcore.site import Bus

_Reply = TypeVar("_Reply")
_MOST_BUFFERED = 8192


class Transport(ABC):
    """Opens on first use and after any I/O error, so a replugged adapter comes back by itself."""

    def __init__(self, bus: Bus) -> None:
        self.bus = bus
        self._channel: int | None = None
        self._readable = select.poll()
        self._byte_time = bus.byte_time
        self._frame_gap = max(0.00175, 3.5 * self._byte_time) if bus.transport == "serial" else 0.0
        self._heard_at = 0.0

    @abstractmethod
    def _open(self) -> int:
        """A non-blocking file descriptor."""

    @abstractmethod
    def _close(self) -> None: ...

    def open(self) -> int:
        if self._channel is None:
            self._channel = self._open()
            self._readable = select.poll()
            self._readable.register(self._channel, select.POLLIN)
        return self._channel

    def close(self) -> None:
        if self._channel is not None:
            self._channel = None
            self._close()

    def _lost(self, cause: str | None) -> PortError:
        self.close()
        return PortError(f"lost {self.bus.port}: {cause}")

    def receive(self, wait_s: float) -> bytes:
        """Whatever arrives within the wait; empty if nothing does."""
        channel = self.open()
        try:
            if not self._readable.poll(wait_s * 1000 if wait_s > 0 else 0):
                return b""
            data = os.read(channel, 4096)
        except BlockingIOError:
            return b""
        except OSError as error:
            raise self._lost(error.strerror) from None
        if not data:
            raise self._lost("it was unplugged or closed from the other end")
        self._heard_at = time.monotonic()
        return data

    def exchange(self, request: bytes, parse: Callable[[bytes], _Reply | None], reply_bytes: int = 0) -> _Reply:
        """Send, and gather bytes until `parse` finds the reply in them. An adapter's echo is stripped."""
        try:
            self._clear()
            self._send(request)
        except OSError as error:
            raise self._lost(error.strerror) from None
        deadline = time.monotonic() + self.bus.timeout + (len(request) + reply_bytes) * self._byte_time
        return self._gather(request, parse, deadline, b"")

    def _gather(
        self, request: bytes, parse: Callable[[bytes], _Reply | None], deadline: float, buffer: bytes
    ) -> _Reply:
        while (left := deadline - time.monotonic()) > 0 and len(buffer) < _MOST_BUFFERED:
            buffer += self.receive(left)
            if not request.startswith(buffer) and (reply := parse(buffer.removeprefix(request))) is not None:
                return reply
        buffer = buffer.removeprefix(request)
        if buffer and (reply := parse(buffer)) is not None:
            return reply  # a reply that happens to be the start of its request
        self.recover()
        raise PollError(BAD_FRAME if buffer else NO_REPLY)

    def _send(self, request: bytes) -> None:
        os.write(self.open(), request)

    def _clear(self) -> None:
        for _ in range(100):
            if not self.receive(0):
                break
        if (quiet := self._heard_at + self._frame_gap - time.monotonic()) > 0:
            time.sleep(quiet)

    def recover(self) -> None:
        """After a timeout the reply may yet come, and must not be taken for the next request's."""
        deadline = time.monotonic() + self.bus.timeout
        while (left := deadline - time.monotonic()) > 0:
            self.receive(left)


class SerialTransport(Transport):
    def _open(self) -> int:
        bus = self.bus
        # A pseudo-terminal carries whole bytes, and Linux refuses to give it a parity.
        virtual = os.path.realpath(bus.port).startswith("/dev/pts/")
        data_bits, parity = (8, "N") if virtual else (bus.data_bits, bus.parity)
        try:
            self._port = serial.Serial(None, bus.baud, data_bits, parity, bus.stop_bits, timeout=0, exclusive=True)
            self._port.port, self._port.rts = bus.port, bus.rts != "high"  # it opens listening, and jams no bus
            self._port.open()
        except (OSError, ValueError, termios.error) as error:
            code = getattr(error, "errno", None)
            if code in (errno.EAGAIN, errno.EBUSY):
                raise PortBusyError(f"{bus.port} is in use by another program, perhaps another Dripwatch") from None
            advice = {
                errno.ENOENT: (
                    "there is no such port; is the adapter plugged in? Its lasting name is in /dev/serial/by-id/"
                ),
                errno.EACCES: "permission denied; add this user to the group dialout",
            }
            raise PortError(f"cannot open {bus.port}: {advice.get(code or 0, error)}") from None
        self._turns_rts = bool(bus.rts) and not self._driver_turns_rts()
        try:
            if self._turns_rts:
                self._port.rts = bus.rts != "high"
        except OSError as error:
            self._turns_rts = False
            if not virtual:  # a pseudo-terminal has no such line, and needs none
                self._port.close()
                raise PortError(f"cannot set RTS on {bus.port}: {error.strerror}; leave out rts") from None
        return self._port.fileno()

    def _driver_turns_rts(self) -> bool:
        """The kernel's RS-485 mode lets go of the bus on the last bit, which a process cannot be sure to."""
        high = self.bus.rts == "high"
        try:
            self._port.rs485_mode = RS485Settings(rts_level_for_tx=high, rts_level_for_rx=not high)
        except (ValueError, NotImplementedError):
            return False
        return True

    def _send(self, request: bytes) -> None:
        channel = self.open()
        if not (self._turns_rts and request):
            os.write(channel, request)
            return
        self._port.rts = self.bus.rts == "high"
        try:
            os.write(channel, request)
            # tcdrain waits in whole kernel ticks and would miss the reply's start, so the time is worked out.
            time.sleep((len(request) + 0.5) * self._byte_time)
        finally:
            self._port.rts = self.bus.rts != "high"

    def _close(self) -> None:
        self._port.close()


class TcpTransport(Transport):
    def _open(self) -> int:
        try:
            self._socket = socket.create_connection(self.bus.endpoint, max(1.0, self.bus.timeout))
        except (OSError, UnicodeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise PortError(f"cannot connect to {self.bus.port}: {cause}; check the address and the cable") from None
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._socket.setblocking(False)
        return self._socket.fileno()

    def _close(self) -> None:
        self._socket.close()

    def exchange(self, request: bytes, parse: Callable[[bytes], _Reply | None], reply_bytes: int = 0) -> _Reply:
        was_open = self._channel is not None
        try:
            return super().exchange(request, parse, reply_bytes)
        except PortError:
            if not was_open:
                raise
        return super().exchange(request, parse, reply_bytes)  # many devices close an idle connection


class ModbusTcpTransport(TcpTransport):
    """The transaction id tells stale bytes from the reply, so nothing needs draining.

    The kernel does the waiting, and a reply that comes whole costs two system calls.
    """

    def _open(self) -> int:
        channel = super()._open()
        self._timeout = max(self.bus.timeout, 0.001)
        self._socket.setblocking(True)
        for option in (socket.SO_RCVTIMEO, socket.SO_SNDTIMEO):
            self._socket.setsockopt(socket.SOL_SOCKET, option, self._timeval(option))
        return channel

    def _timeval(self, option: int) -> bytes:
        """Its fields are of 32 or 64 bits, by the system."""
        layout = "ii" if len(self._socket.getsockopt(socket.SOL_SOCKET, option, 16)) == 8 else "qq"
        return struct.pack(layout, *divmod(round(min(self._timeout, 86400) * 1e6), 10**6))

    def exchange(self, request: bytes, parse: Callable[[bytes], _Reply | None], reply_bytes: int = 0) -> _Reply:
        was_open = self._channel is not None
        channel = self._channel if self._channel is not None else self.open()
        asked_at = time.monotonic()
        try:
            os.write(channel, request)
            buffer = os.read(channel, 300)
            if (reply := parse(buffer)) is not None:
                return reply
            return self._gather(request, parse, asked_at + self._timeout, buffer)
        except BlockingIOError:
            self.recover()
            raise PollError(NO_REPLY) from None
        except (OSError, PortError) as error:
            lost = self._lost(error.strerror) if isinstance(error, OSError) else error
            if not was_open:
                raise lost from None
        return self.exchange(request, parse)  # many devices close an idle connection

    def recover(self) -> None:
        self.close()


def transport_for(bus: Bus) -> Transport:
    if bus.transport == "mqtt":
        raise InputError(f"{bus.port} is a broker, which cannot be polled; `dripwatch scan` listens to it")
    if bus.transport == "serial":
        return SerialTransport(bus)
    return ModbusTcpTransport(bus) if bus.transport == "tcp" else TcpTransport(bus)
