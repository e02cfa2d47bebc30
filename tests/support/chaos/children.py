"""What runs in the processes that the faults strike. Time is simulated, and the waits for retries are cut short."""

import ctypes
import logging
import os
import signal
import sys
import threading
import time

import msgspec

from analytics.outlets import influx, publisher
from analytics.store import tables
from analytics.worker import failing, processor, service
from daq import uplink
from daq.gateway import Gateway
from dripcore import link
from dripcore.readings import Reading
from dripcore.service import Service
from dripcore.site import load_site
from dripwatch import cli
from tests.support.gateways import restamped


class Shared(ctypes.Structure):
    _fields_ = (
        *(
            (name, ctypes.c_long)
            for name in ("may_poll", "polled", "is_unset", "all_received", "looked", "all_written")
        ),
        *((name, ctypes.c_double) for name in ("now", "gateway_error_s", "worker_error_s")),
    )


def _begin(folder, name):
    with (folder / f"{name}.log").open("ab") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    logging.basicConfig(level=logging.INFO, format="%(relativeCreated)d %(levelname)s %(message)s")
    logging.raiseExceptions = False  # the log's disk fills too
    link._RECONNECT_S = (0.05, 0.2)
    uplink._FIRST_PATIENCE_S, uplink._LONGEST_PATIENCE_S = 0.5, 1.0
    service._RECEIPT_EVERY_S, service._HEALTH_EVERY_S, service._GATHER_S = 0.2, 0.3, 0.02
    influx._GATHER_S, influx._LONGEST_WAIT_S, influx._SAVE_PLACE_EVERY_S = 0.05, 0.2, 0.5
    processor._LONGEST_HELD_S, failing._LONGEST_PAUSE_S, publisher._RETAINED_ARRIVE_S = 0.1, 0.2, 0.2
    stop = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: threading.Thread(target=stop.set).start())
    return stop


class Feeder(Service):
    """In place of the pollers. Each cycle gains its own number as a reading, so that it can be known anywhere."""

    def __init__(self, gateway, week, shared):
        super().__init__("feeder")
        self._gateway, self._week, self._shared = gateway, week, shared

    def step(self):
        shared, spool = self._shared, self._gateway._spool
        end = min(shared.may_poll, shared.polled + 25)
        if end <= shared.polled:
            return 0.01
        shared.all_received = False
        for number in range(shared.polled, end):
            cycle = self._week[number]
            if number and cycle.time - self._week[number - 1].time > 3600 and number > shared.polled:
                end = number  # the night passes between two steps
                break
            counted = msgspec.structs.replace(cycle, readings=[*cycle.readings, Reading("d2", "n", cycle.time, number)])
            shared.now = cycle.time
            spool.pending.append(restamped(counted, shared.gateway_error_s, "unset" if shared.is_unset else "ok"))
        self._gateway.wake.set()
        while spool.pending and not self.stopping.wait(0.005):
            pass
        if not spool.pending:
            shared.polled = end
        return 0.0


def gateway(path, week, shared):
    stop, site = _begin(path.parent, "gateway"), load_site(path)
    running = Gateway(site, site.mqtt, lambda: time.time() + 5 * 365 * 86400)
    running.parts = [Feeder(running, week, shared)]
    spool, step = running._spool, running.step

    def step_and_tell():
        polled, pause = shared.polled, step()
        shared.all_received = polled if not spool.pending and spool.received >= spool.queue.span()[1] else 0
        return min(pause, 0.05)

    running.step = step_and_tell
    _serve(running, stop)


def worker(path, shared):
    stop, site = _begin(path.parent, "worker"), load_site(path)
    time.time = lambda: shared.now + shared.worker_error_s + time.monotonic() % 30
    running = service.Worker(site, site.mqtt)
    look = running._look_around

    def look_and_tell(working):
        look(working)
        is_writing_again = tables.get_state(working.db, "influxdb again")
        shared.all_written = not running._influxdb_health(working).waiting and not is_writing_again
        shared.looked += 1

    running._look_around = look_and_tell
    _serve(running, stop)


def _serve(running, stop):
    with running:
        while not stop.wait(0.05):
            if failure := running.failure():
                sys.exit(failure)


def command(path, *arguments):
    _begin(path.parent, "commands")
    sys.argv = ["dripwatch", *map(str, arguments)]
    cli.main()
