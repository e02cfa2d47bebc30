"""A long-running process: logging, signals, reloading, and systemd's watchdog."""

import logging
import os
import signal
import socket
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path

from dripcore.errors import DripwatchError, InputError
from dripcore.service import Service
from dripcore.site import Site, load_site

log = logging.getLogger(__name__)

# Starts a site's services inside the stack, and returns them.
Starter = Callable[[Site, ExitStack], list[Service]]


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
    def __init__(self, path: Path, site: Site, start: Starter) -> None:
        self._path, self._start = path, start
        self._begin(site)

    def _begin(self, site: Site) -> None:
        with ExitStack() as stack:
            self.services = self._start(site, stack)
            self._stack, self._site = stack.pop_all(), site

    def reload(self) -> None:
        stopped = False
        try:
            site = load_site(self._path)
            logs_in = any(bus.password or bus.cert_file for bus in site.buses.values())
            if site != self._site or site.mqtt or site.influxdb or site.notices or logs_in:  # secrets may have changed
                self.close()
                stopped = True
                self._begin(site)
            log.info("Reloaded %s", self._path)
        except DripwatchError as error:
            log.error("Not reloaded; the old settings stay. %s", error)
            if stopped:
                self._begin(self._site)

    def close(self) -> None:
        self._stack.close()


def check_alive(services: Sequence[Service]) -> None:
    if failure := next(filter(None, (service.failure() for service in services)), None):
        raise DripwatchError(failure)


def serve(site_files: Sequence[Path], start: Starter) -> None:
    """Run each site's services until told to stop."""
    start_logging()
    with until_stopped(reloads=True) as signals, ExitStack() as stack:
        sites = [load_site(path) for path in site_files]
        if twice := [site.name for site in sites if sum(other.name == site.name for other in sites) > 1]:
            raise InputError(f'two site files are named "{twice[0]}"; each site needs a name of its own')
        running = []
        for path, site in zip(site_files, sites, strict=True):
            running.append(_Running(path, site, start))
            stack.callback(running[-1].close)
        log.info("Running %s; Ctrl-C stops", ", ".join(site.name for site in sites))
        tell_systemd("READY=1")
        while not signals.stop.wait(1):
            if signals.reload:
                signals.reload = False
                for each in running:
                    each.reload()
            check_alive([service for each in running for service in each.services])
            tell_systemd("WATCHDOG=1")
        tell_systemd("STOPPING=1")
