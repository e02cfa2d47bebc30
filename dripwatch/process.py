"""A long-running process: logging, signals, reloading, and systemd's watchdog."""

import logging
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from dataclasses import dataclass, field
from pathlib import Path

from dripcore.database import InUseError
from dripcore.errors import DripwatchError, InputError
from dripcore.service import Service, Trouble
from dripcore.site import Site, load_site

log = logging.getLogger(__name__)

# Starts a site's services inside the stack, and returns them.
Starter = Callable[[Site, ExitStack], list[Service]]
# Gives, for a site that has failed, what is to be told each time it cannot be started.
Reporter = Callable[[Site], Callable[[str], None]]

_FIRST_RETRY_S, _LONGEST_RETRY_S = 2.0, 60.0


@dataclass
class Signals:
    stop: threading.Event = field(default_factory=threading.Event)
    reload: bool = False


@contextmanager
def until_stopped(reloads: bool = False) -> Iterator[Signals]:
    """Ctrl-C and SIGTERM set `stop`; so does SIGHUP, unless it `reloads`."""
    signals = Signals()

    def handle(number: int, _frame: object) -> None:
        if number == signal.SIGHUP and reloads:
            signals.reload = True
        else:  # from a thread, since the interrupted code may hold the event's lock
            threading.Thread(target=signals.stop.set).start()

    before = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)}
    try:
        yield signals
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def start_logging() -> None:
    stamp = "" if "JOURNAL_STREAM" in os.environ else "%(asctime)s "
    logging.basicConfig(format=f"{stamp}%(levelname)s %(message)s", level=logging.WARNING, stream=sys.stderr)
    for package in ("dripwatch", "daq", "analytics", "dripcore"):
        logging.getLogger(package).setLevel(logging.INFO)
    # These may quote a URL, and so a secret. What matters in them is reported by our own code.
    for library in ("apprise", "urllib3", "amqtt", "transitions"):
        logging.getLogger(library).setLevel(logging.CRITICAL + 1)


def tell_systemd(state: str) -> None:
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.sendto(state.encode(), "\0" + address[1:] if address.startswith("@") else address)


class _Running:
    """One site's services. With a `reporter`, their failure is this site's alone: it is told, and they start again."""

    def __init__(self, path: Path, start: Starter, reporter: Reporter | None) -> None:
        self.path, self._start, self._reporter = path, start, reporter
        self.site: Site | None = None
        self.services: list[Service] = []
        self.error: Exception | None = None
        self.is_stuck = False
        self._stack = ExitStack()
        self._trouble = Trouble(log, f"{path} runs again")
        self._report: Callable[[str], None] | None = None
        self._retry_at = self._pause = 0.0

    def _begin(self, site: Site) -> None:
        with ExitStack() as stack:
            self.services = self._start(site, stack)
            self._stack, self.site = stack.pop_all(), site
        self.error = self._report = None
        self._trouble.set(None)

    def attempt(self, work: Callable[[], None]) -> None:
        try:
            work()
        except Exception as error:
            if self._reporter is None:
                raise
            self.error = error
            self._pause = min(_LONGEST_RETRY_S, 2 * self._pause or _FIRST_RETRY_S)
            self._retry_at = time.monotonic() + self._pause

    def load(self) -> None:
        self.site = load_site(self.path)

    def begin(self) -> None:
        if self.site:
            self._begin(self.site)

    def report(self) -> None:
        if self.error is None:
            return
        text = str(self.error) if isinstance(self.error, DripwatchError) else repr(self.error)
        self._trouble.set(f"{self.path} is not being watched, and will be tried again: {text}")
        if self.site and self._reporter and not isinstance(self.error, InUseError):
            self._report = self._report or self._reporter(self.site)
            self._report(text)

    def tend(self, reload: bool) -> None:
        if self.error is None:
            self.attempt(self._reload if reload else self._check)
        elif reload or time.monotonic() >= self._retry_at:
            self.attempt(self._retry)
        else:
            return
        self.report()

    def _check(self) -> None:
        try:
            check_alive(self.services)
        except DripwatchError as error:
            self.is_stuck = str(error).endswith("is stuck")
            self.close()
            raise

    def _retry(self) -> None:
        with suppress(DripwatchError) if self.site else nullcontext():  # a bad edit leaves the old settings
            self.load()
        self.begin()

    def _reload(self) -> None:
        stopped = False
        try:
            site = load_site(self.path)
            logs_in = any(bus.password or bus.cert_file for bus in site.buses.values())
            if site != self.site or site.mqtt or site.influxdb or site.notices or logs_in:  # secrets may have changed
                self.close()
                stopped = True
                self._begin(site)
            log.info("Reloaded %s", self.path)
        except DripwatchError as error:
            log.error("Not reloaded; the old settings stay. %s", error)
            if stopped:
                self.begin()

    def close(self) -> None:
        self.services = []
        self._stack.close()


def check_alive(services: Sequence[Service]) -> None:
    if failure := next(filter(None, (service.failure() for service in services)), None):
        raise DripwatchError(failure)


def serve(site_files: Sequence[Path], start: Starter, reporter: Reporter | None = None) -> None:
    """Run each site's services until told to stop. If none at all can start, that is an error."""
    start_logging()
    with until_stopped(reloads=True) as signals, ExitStack() as stack:
        running = [_Running(path, start, reporter) for path in site_files]
        for each in running:
            each.attempt(each.load)
        names = [each.site.name for each in running if each.site]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f'two site files are named "{twice[0]}"; each site needs a name of its own')
        for each in running:
            stack.callback(each.close)
            each.attempt(each.begin)
        if len(errors := [each.error for each in running if each.error]) == len(running):
            raise errors[0]
        log.info(
            "Running %s; Ctrl-C stops", ", ".join(each.site.name for each in running if each.site and not each.error)
        )
        for each in running:
            each.report()
        tell_systemd("READY=1")
        while not signals.stop.wait(1):
            reload, signals.reload = signals.reload, False
            for each in running:
                each.tend(reload)
                tell_systemd("WATCHDOG=1")
            # Only a new process frees what a stuck thread holds.
            if all(each.error for each in running) and any(each.is_stuck for each in running):
                raise DripwatchError("a worker is stuck, and no other site is running")
        tell_systemd("STOPPING=1")
