"""The gateway: pollers side by side, one disk queue, one link to the broker."""

import logging
import sqlite3
import time
from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, suppress

from daq.clock import Clock, shifted
from daq.errors import PortBusyError, PortError
from daq.poller import BusReader, Poller
from daq.radio.listener import Listener, RadioReader
from daq.spool import Spool
from daq.uplink import Uplink
from dripcore import messages
from dripcore.database import Lock
from dripcore.errors import InputError
from dripcore.health import GatewayHealth
from dripcore.link import Link
from dripcore.messages import Cycle, MessageError, Receipt
from dripcore.readings import Reading
from dripcore.service import Service
from dripcore.site import Site
from dripcore.site.services import Mqtt
from dripcore.topics import Topics

log = logging.getLogger(__name__)

_HEALTH_EVERY_S = 5.0
_WAIT_FOR_TIME_S = 120.0  # once there is a link, a time server should answer within this
_GATHER_S = 0.05  # the least time between syncs, so that fast buses share them
_MOST_PENDING = 2000


class Gateway(Service):
    def __init__(self, site: Site, broker: Mqtt, wall_clock: Callable[[], float] = time.time) -> None:
        super().__init__("gateway")
        if not site.devices:
            raise InputError(f'site "{site.name}" has no devices to poll')
        with ExitStack() as held:
            held.enter_context(Lock(site.data_file("gateway.lock"), f'a gateway for "{site.name}"'))
            self._spool = spool = Spool(site)
            held.callback(spool.close)
            self._earlier_runs = spool.queue.span()[1]
            self._clock = Clock(spool.queue.time_of(self._earlier_runs) or 0.0, wall_clock)
            in_use = {name: bus.transport == "mqtt" for name, bus in site.buses.items() if site.devices_on(name)}
            self._readers = [BusReader(site, name, self._clock.now) for name, radio in in_use.items() if not radio]
            self._radios = [RadioReader(site, name, self._clock, True) for name, radio in in_use.items() if radio]
            for reader in self._readers:
                held.callback(reader.transport.close)
                _claim_serial_port(reader)
            self._receipts: deque[Receipt] = deque(maxlen=100)
            self._link = Link(broker, site.name, "gateway", [Topics(site.name).receipts], self._hear, self.wake)
            held.callback(self._link.close)
            self._held = held.pop_all()
        self._uplink = Uplink(site.name, spool, self._link)
        self.parts = [Poller(reader, self._deliver) for reader in self._readers]
        self.parts += [Listener(radio, self._deliver) for radio in self._radios]
        self._linked_at: float | None = None
        self._health_due = self._committed_at = 0.0
        self._is_sending = False
        if self._clock.is_unset:
            log.warning(
                "The clock is behind the last reading, so it is not set yet; stamps will be corrected once it is"
            )

    def _hear(self, _topic: str, payload: bytes, retained: bool) -> None:
        with suppress(MessageError):
            if not retained:
                self._receipts.append(messages.decode(payload, Receipt))
                self.wake.set()

    def _deliver(self, bus: str, readings: list[Reading], own_times: bool = False) -> Callable[[], bool]:
        """Called by the pollers and listeners. What it gives tells whether the readings have left for the disk."""
        readings, pending = readings if own_times else self._clock.reconcile(readings), self._spool.pending
        for start in range(0, len(readings), messages.MAX_READINGS):
            part = readings[start : start + messages.MAX_READINGS]
            cycle = Cycle(bus, self._clock.now(), part, "unset" if self._clock.is_unset else "ok", own_times=own_times)
            pending.append(cycle)
        self.wake.set()
        if len(pending) > _MOST_PENDING:
            self.stopping.wait(0.1)
        return lambda: not any(each is cycle for each in list(pending))

    def step(self) -> float:
        now = time.monotonic()
        if self._link.tend():
            self._linked_at, self._health_due = self._linked_at or now, 0.0
            self._uplink.reconnected()
        try:
            while self._receipts:
                self._uplink.take_receipt(self._receipts.popleft())
            self._follow_clock()
            until_sync = self._committed_at + _GATHER_S - now
            if self._spool.pending and not (self._is_sending and until_sync > 0):  # the wait is spent on sending
                self.stopping.wait(until_sync)
                self._committed_at = time.monotonic()
                self._spool.commit()
            waits_for_time = self._clock.is_unset and now - (self._linked_at or now) < _WAIT_FOR_TIME_S
            more = not waits_for_time and self._uplink.send()
        except sqlite3.Error as error:
            self._spool.recover(error)
            more = False
            self.stopping.wait(0.5)
        if now >= self._health_due:
            self._health_due = now + _HEALTH_EVERY_S
            with suppress(sqlite3.Error):  # the next step meets it again, and recovers
                self._link.announce(self.health())
        self._is_sending = more
        return 0.0 if more or self._spool.pending else 0.5

    def _follow_clock(self) -> None:
        was_doubtful = self._clock.is_unset or (self._linked_at is None and not self._clock.last_step)
        if not (step := self._clock.follow_step()):
            return
        was_doubtful = was_doubtful and not self._clock.has_leapt_absurdly
        log.warning("The clock jumped by %.0f s%s", step, "; unsent stamps are corrected" if was_doubtful else "")
        if was_doubtful:
            pending = self._spool.pending
            for index in range(len(pending)):
                if abs(pending[index].time - self._clock.now()) > abs(step) / 2:
                    pending[index] = shifted(pending[index], step)
            self._spool.shift_times(max(self._earlier_runs, self._uplink.highest_sent), step)

    def health(self) -> GatewayHealth:
        buses = {reader.name: reader.health for reader in self._readers}
        buses |= {radio.name: radio.health for radio in self._radios}
        return GatewayHealth(self._clock.now(), self._spool.health(), buses)

    def close(self) -> None:
        with self._held, suppress(sqlite3.Error):
            self._spool.commit(force=True)


def _claim_serial_port(reader: BusReader) -> None:
    """A port in use means a second copy, which is refused. A missing one may yet be plugged in."""
    if reader.bus.transport == "serial":
        try:
            reader.transport.open()
        except PortBusyError:
            raise
        except PortError:
            return
