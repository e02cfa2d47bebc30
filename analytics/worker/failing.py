"""When a site's worker fails: saying so, and finding the message at fault, if one is."""

import logging
import sqlite3
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from analytics.outlets import notices
from analytics.store.health import Problem
from analytics.store.schema import history_path
from analytics.store.slate import Slate
from analytics.store.unwatched import as_alert
from analytics.worker.arrivals import Care
from analytics.worker.inbox import Message
from analytics.worker.processor import Processor
from analytics.worker.recorder import Recorder
from dripcore import database
from dripcore.errors import DripwatchError
from dripcore.service import Trouble
from dripcore.site import Site

log = logging.getLogger(__name__)

_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.05, 5.0
_ALERT_AFTER_S = 60.0
_OVER_AFTER_S = 30.0
_TELL_AGAIN_S = 600.0
_LESS_CARE: dict[Care, Care] = {"judge": "store", "store": "set aside", "set aside": "judge"}


class Failing:
    """One spell of failure."""

    def __init__(self, site: Site) -> None:
        self._site = site
        self._trouble = Trouble(log, f"The worker of {site.name} works again")
        self._began: float | None = None
        self._last = self._tell_at = self._pause = 0.0
        self.problem = Problem("worker_failed", {})

    @property
    def is_on(self) -> bool:
        if time.monotonic() - self._last > _OVER_AFTER_S:
            self.end()
        return self._began is not None

    def end(self) -> None:
        self._trouble.set(None)
        self._began, self._pause, self._tell_at = None, 0.0, 0.0

    def note(self, error: Exception, db: sqlite3.Connection) -> float:
        """Returns how long to wait before trying again."""
        if isinstance(error, sqlite3.Error):
            text = f"cannot use {history_path(self._site)}: {error}"
        else:
            text = str(error) if isinstance(error, DripwatchError) else f"{type(error).__name__}: {error}"[:300]
        if text != self.problem.evidence.get("problem") and not isinstance(error, sqlite3.Error | DripwatchError):
            log.error("The worker of %s met a fault of Dripwatch's own", self._site.name, exc_info=error)
        self._trouble.set(f"The worker of {self._site.name} is failing: {text}. The gateway keeps its readings.")
        self._count(text)
        if self._has_lasted():
            try:
                with database.transaction(db):
                    Recorder(self._site, db).tell_and_flush("worker_failed", self.problem.evidence)
            except (sqlite3.Error, DripwatchError, ValueError):
                self._tell_directly()
        return self._pause

    def note_not_started(self, text: str) -> None:
        """For the process that cannot start this site's worker at all."""
        self._count(text)
        with suppress(OSError):
            self._site.data_dir.mkdir(parents=True, exist_ok=True)
        Slate(self._site, "failure").write(text.encode())
        if self._has_lasted():
            self._tell_directly()

    def _count(self, text: str) -> None:
        self._last = time.monotonic()
        since = self.problem.began_at if self._began else round(time.time(), 3)
        self._began = self._began or self._last
        self.problem = Problem("worker_failed", {"problem": text}, since)
        self._pause = min(_LONGEST_PAUSE_S, 2 * self._pause or _FIRST_PAUSE_S)

    def _has_lasted(self) -> bool:
        return self._last - (self._began or self._last) >= _ALERT_AFTER_S

    def _tell_directly(self) -> None:
        if self._last >= self._tell_at:
            was_told = notices.send_directly(self._site, as_alert("worker_failed", self.problem.evidence))
            self._tell_at = float("inf") if was_told else self._last + _TELL_AGAIN_S


class Suspects:
    """The messages of a batch that failed. Each is tried alone, and then with less and less done to it.

    If even setting one aside fails, the fault is not the message's, and nothing has been acknowledged.
    """

    def __init__(self) -> None:
        self.waiting: deque[Message] = deque()
        self._care: Care = "judge"

    @contextmanager
    def watching(self, batch: list[Message]) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error:
            raise  # the disk is at fault, and the gateway sends them again
        except Exception:
            self.waiting.extend(batch)
            raise

    def try_next(self, processor: Processor) -> None:
        processor.arrivals.care = self._care
        try:
            processor.take_messages([self.waiting[0]], time.time())
        except sqlite3.Error:
            raise
        except Exception:
            self._care = _LESS_CARE[self._care]
            raise
        self.waiting.popleft()
        processor.arrivals.care = self._care = "judge"
