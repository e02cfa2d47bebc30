"""What every long-running part shares: a thread that shows it is alive, and logging that does not repeat."""

import logging
import threading
import time
from abc import ABC, abstractmethod
from typing import Self

from dripcore.errors import DripwatchError

log = logging.getLogger(__name__)

_STUCK_S = 300.0


class Trouble:
    """Logs once when something goes wrong, and once when it is right again."""

    def __init__(self, logger: logging.Logger, recovery: str) -> None:
        self._log, self._recovery = logger, recovery
        self.problem: str | None = None

    def set(self, problem: str | None) -> None:
        if problem and problem != self.problem:
            self._log.warning("%s", problem)
        elif self.problem and not problem:
            self._log.info("%s", self._recovery)
        self.problem = problem


class Service(ABC):
    """Runs `step` over and over in a thread while it is open as a context manager."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.stopping, self.wake = threading.Event(), threading.Event()
        self.parts: list[Service] = []
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._failure: str | None = None
        self._due_back = time.monotonic()

    @abstractmethod
    def step(self) -> float:
        """Do what is due. Returns how long to sleep, unless woken."""

    def close(self) -> None:  # noqa: B027
        """Release what it holds, after its last step."""

    def still_here(self) -> None:
        """For a step that has long but sound work to do."""
        self._due_back = time.monotonic()

    def _run(self) -> None:
        try:
            while not self.stopping.is_set():
                self.wake.clear()
                pause = self.step()
                self._due_back = time.monotonic() + pause
                if pause > 0 and not self.stopping.is_set():
                    self.wake.wait(pause)
        except DripwatchError as error:
            self._failure = str(error)
        except Exception as error:
            log.exception("%s failed", self.name)
            self._failure = f"{self.name} failed: {error!r}"

    def failure(self) -> str | None:
        """Why the process should exit, so that its supervisor restarts it."""
        if time.monotonic() - self._due_back > _STUCK_S and not self._failure:
            return f"{self.name} is stuck"
        return self._failure or next(filter(None, (part.failure() for part in self.parts)), None)

    def __enter__(self) -> Self:
        self._due_back = time.monotonic()
        self._thread.start()
        for part in self.parts:
            part.__enter__()
        return self

    def signal_stop(self) -> None:
        self.stopping.set()
        self.wake.set()

    def __exit__(self, *_: object) -> None:
        for part in self.parts:
            part.signal_stop()
        for part in self.parts:
            part.__exit__()
        self.signal_stop()
        self._thread.join(20)
        if not self._thread.is_alive():
            self.close()
