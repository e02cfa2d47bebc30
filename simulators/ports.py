"""Where a simulated bus can be reached: a pseudo-terminal, or a TCP port on loopback."""

import os
import select
import socket
import termios
import threading
import time
import tty
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from dripcore.errors import LinkError
from simulators.wire import Wire

_TICK_S = 0.1
_PRINT_EVERY_S = 0.2
_FRAME_GAP_BYTES = 3.5


class _Port:
    def __init__(self, wire: Wire, reply_delay_s: float | None) -> None:
        """With `reply_delay_s`, bytes take as long as on a real wire, and devices think for that long."""
        self.wire, self._reply_delay_s = wire, reply_delay_s
        self._closing = threading.Event()
        self._threads: list[threading.Thread] = []

    def _spawn(self, work: Callable[[], None]) -> None:
        self._threads = [thread for thread in self._threads if thread.is_alive()]
        self._threads.append(threading.Thread(target=work, daemon=True))
        self._threads[-1].start()

    def _converse(self, channel: int, understood: Callable[[], bool]) -> None:
        buffer, late, printed = b"", list[tuple[float, bytes]](), 0.0
        waiting = select.poll()
        waiting.register(channel, select.POLLIN)
        while not self._closing.is_set():
            wait = min([_TICK_S, *(due - time.monotonic() for due, _ in late)])
            heard = os.read(channel, 4096) if waiting.poll(max(0, wait) * 1000) else None
            now = time.monotonic()
            if heard == b"":
                return
            if heard and self.wire.echo:
                _send(channel, heard)
            while late and late[0][0] <= now:
                _send(channel, late.pop(0)[1])
            if now - printed > _PRINT_EVERY_S:
                printed = now
                _send(channel, self.wire.unasked() if understood() else b"")
            # Silence ends a frame, and at the wrong baud rate a device hears only noise.
            buffer = buffer[-1000:] + heard if heard and understood() else b""
            while buffer:
                exchange = self.wire.exchange(buffer)
                if exchange is None and heard and (exchange := self.wire.exchange(heard)):
                    buffer = heard  # what came before was for nobody here
                if exchange is None:
                    break
                heard = None
                buffer = buffer[exchange.used :]
                if exchange.delay_s:
                    late = sorted([*late, (now + exchange.delay_s, exchange.reply)])
                elif exchange.reply:
                    self._pace(now, exchange.used + len(exchange.reply))
                    _send(channel, exchange.reply)

    def _pace(self, asked_at: float, byte_count: int) -> None:
        if self._reply_delay_s is not None:
            on_wire = (byte_count + _FRAME_GAP_BYTES) * self.wire.bus.byte_time
            time.sleep(max(0.0, asked_at + on_wire + self._reply_delay_s - time.monotonic()))

    def close(self) -> None:
        self._closing.set()
        while self._threads:
            self._threads.pop(0).join()


def _send(channel: int, data: bytes) -> None:
    if data:
        with suppress(BlockingIOError):  # nobody is reading
            os.write(channel, data)


class PseudoTerminal(_Port):
    """Reached by a symbolic link, so that it keeps its name when replugged, as /dev/serial/by-id does."""

    def open(self, place: str) -> str:
        self._link = Path(place)
        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        try:
            self._link.parent.mkdir(parents=True, exist_ok=True)
            self._link.unlink(missing_ok=True)
            self._link.symlink_to(os.ttyname(self._slave))
        except OSError as error:
            raise LinkError(f"cannot make the simulated port {place}: {error.strerror}") from None
        self._closing.clear()
        self._spawn(lambda: self._converse(self._master, self._baud_matches))
        return place

    def _baud_matches(self) -> bool:
        wanted = getattr(termios, f"B{self.wire.bus.baud}", None)
        return wanted is None or termios.tcgetattr(self._slave)[5] == wanted

    def close(self) -> None:
        if not self._closing.is_set():
            super().close()
            self._link.unlink(missing_ok=True)
            os.close(self._master)
            os.close(self._slave)


class TcpPort(_Port):
    def open(self, place: str) -> str:
        scheme, _, address = place.partition("://")
        host, _, port = address.rpartition(":")
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        try:
            server = socket.create_server((host.strip("[]"), int(port)), family=family)
        except OSError as error:
            raise LinkError(f"cannot listen on {address}: {os.strerror(error.errno or 0)}") from None
        self._closing.clear()
        self._spawn(lambda: self._accept(server))
        return f"{scheme}://{host}:{server.getsockname()[1]}"

    def _accept(self, server: socket.socket) -> None:
        server.settimeout(_TICK_S)
        with server:
            while not self._closing.is_set():
                with suppress(TimeoutError):
                    self._greet(server.accept()[0])

    def _greet(self, client: socket.socket) -> None:
        def serve() -> None:
            with client, suppress(OSError):
                client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                client.setblocking(False)
                self._converse(client.fileno(), lambda: True)

        self._spawn(serve)
