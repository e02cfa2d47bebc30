"""A search for the devices on one bus, in a thread, whose findings a page can follow."""

import itertools
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import Any

from daq import commissioning
from dripcore.errors import DripwatchError
from dripcore.site import Bus

_LISTEN_S = 45 * 60.0  # two reports of a slow sensor


class _EnoughError(Exception):
    pass


class _Addresses(list[int]):
    """They run out early once the search is stopped."""

    def __init__(self, last: int, stop: threading.Event) -> None:
        super().__init__(range(1, last + 1))
        self._stop = stop

    def __iter__(self) -> Iterator[int]:
        return itertools.takewhile(lambda _: not self._stop.is_set(), super().__iter__())


class Search:
    """A bus has one speed, so the first that is answered ends the search, unless it is `thorough`."""

    def __init__(
        self, name: str, bus: Bus, protocol: str, last_address: int, thorough: bool, port: AbstractContextManager[None]
    ) -> None:
        self.bus, self._name, self._protocol, self._thorough, self._port = bus, name, protocol, thorough, port
        self._stop = threading.Event()
        self._addresses = _Addresses(last_address, self._stop)
        self._trying: str | None = None
        self._problem: str | None = None
        self._found: list[commissioning.Found] = []
        self._heard: dict[str, commissioning.Heard] = {}
        self._thread = threading.Thread(target=self._run, name="search", daemon=True)
        self._thread.start()

    @property
    def is_running(self) -> bool:
        return self._thread.is_alive()

    def stop(self) -> None:
        self._stop.set()
        self._thread.join(20)

    def progress(self) -> dict[str, Any]:
        return {
            "bus": self._name,
            "running": self.is_running,
            "trying": self._trying,
            "problem": self._problem,
            "found": [each._asdict() for each in self._found.copy()],
            "heard": [each._asdict() for each in self._heard.copy().values()],
        }

    def _run(self) -> None:
        try:
            if self.bus.transport == "mqtt":
                commissioning.listen(self.bus, _LISTEN_S, stop=self._stop.is_set, hearing=self._hear)
                return
            parities = ("N", "E", "O") if self._thorough and self.bus.transport == "serial" else ()
            with self._port:
                for found in commissioning.search(
                    self.bus.port, self._protocol, self._addresses, (), parities, trying=self._try, rts=self.bus.rts
                ):
                    self._found.append(found)
        except DripwatchError as error:
            self._problem = str(error)
        except _EnoughError:
            pass

    def _hear(self, heard: commissioning.Heard) -> None:
        self._heard[heard.topic] = heard

    def _try(self, settings: Bus) -> None:
        if self._stop.is_set() or (not self._thorough and any(not found.garbled for found in self._found)):
            raise _EnoughError
        if settings.transport == "serial":
            self._trying = f"{settings.baud} 8{settings.parity}1 {settings.framing.upper()}"
