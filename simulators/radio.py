"""Sensors that publish for themselves: when their reports arrive, if they do, and the broker they arrive at."""

import heapq
import itertools
import random
import socket
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack
from urllib.parse import urlsplit

from dripcore.broker import embedded_broker
from dripcore.errors import LinkError
from dripcore.link import new_client
from dripcore.site import Bus
from dripcore.site.services import Mqtt, is_loopback
from simulators.instruments.base import Instrument
from simulators.instruments.radio import Publication, RadioSensor

_USUAL_PERIOD_S = 5.0  # for a device with no reports_every
_TICK_S = 0.05
_CONNECT_S = 5.0


class Air:
    """It reads no clock, so a season can pass in seconds. `lost`, `late` and `repeated` are shares of the reports.

    A late report keeps its own time, and arrives up to one and a half periods after it, so maybe after the next.
    """

    def __init__(
        self,
        instruments: Mapping[str, Instrument],
        start: float,
        *,
        seed: object = 0,
        lost: float = 0.0,
        late: float = 0.0,
        repeated: float = 0.0,
    ) -> None:
        self.now = start  # of the report that is being made
        self._start, self._lost, self._late, self._repeated = start, lost, late, repeated
        self._order = itertools.count()
        self._coming: list[tuple[float, int, Publication | tuple[RadioSensor, random.Random]]] = []
        for name, sensor in instruments.items():
            if isinstance(sensor, RadioSensor):
                for notice in sensor.join(start):
                    self._expect(start, notice)
                self._expect(start, (sensor, random.Random(f"{seed} {name} radio")))

    def _expect(self, at: float, event: Publication | tuple[RadioSensor, random.Random]) -> None:
        heapq.heappush(self._coming, (at, next(self._order), event))

    def until(self, end: float) -> Iterator[Publication]:
        """What reaches the broker up to that time, in order."""
        while self._coming and self._coming[0][0] <= end:
            self.now, _, event = heapq.heappop(self._coming)
            if isinstance(event, Publication):
                yield event
            else:
                self._report(*event)

    def _report(self, sensor: RadioSensor, chance: random.Random) -> None:
        period = sensor.device.reports_every or _USUAL_PERIOD_S
        # All report when they are switched on, and after that each keeps a beat of its own.
        wait = period * (chance.uniform(0.1, 1) if self.now == self._start else 1)
        self._expect(self.now + wait, (sensor, chance))
        is_held = sensor.trouble is not None and sensor.trouble.kind == "late"
        publications = sensor.report(self.now)
        is_lost, is_late, is_repeated = (chance.random() < share for share in (self._lost, self._late, self._repeated))
        delay, echo = (period * chance.uniform(0.1, 1.5) for _ in range(2))
        for publication in () if is_lost else publications:
            arrival = self.now + (delay if (is_late or is_held) and publication.has_time else 0.0)
            self._expect(arrival, publication)
            if is_repeated and publication.has_time:  # one with no time could not be told from a new report
                self._expect(arrival + echo, publication)


class RadioPort:
    """Publishes in real time to a broker on loopback, which it starts if none is there."""

    def __init__(
        self,
        bus: Bus,
        instruments: Mapping[str, Instrument],
        lock: threading.RLock,
        *,
        seed: object = 0,
        lost: float = 0.0,
        late: float = 0.0,
        repeated: float = 0.0,
    ) -> None:
        self._bus, self._lock = bus, lock
        self._epoch = time.time() - time.monotonic()
        self._air = Air(instruments, self._now(), seed=seed, lost=lost, late=late, repeated=repeated)
        self._closing, self._held = threading.Event(), ExitStack()
        self._was_open = False

    def _now(self) -> float:
        return self._epoch + time.monotonic()

    def open(self, place: str) -> str:
        url = urlsplit(place)
        if not is_loopback(url.hostname or ""):
            raise LinkError(f"simulated sensors publish only on loopback, not to {place}")
        settings = self._bus.broker if place == self._bus.port else Mqtt.model_construct(url=place)
        with ExitStack() as held:
            if url.port == 0 or not _answers(*settings.endpoint):
                if settings.tls:
                    raise LinkError(f"no broker listens at {place}, and the simulator's own has no TLS")
                wanted = 0 if url.port == 0 else settings.endpoint[1]
                settings = held.enter_context(embedded_broker(wanted))
                if wanted and settings.endpoint[1] != wanted:
                    raise LinkError(f"cannot start a broker at {place}: the port is taken")
            self._start(settings, held)
            self._held = held.pop_all()
        return settings.url if url.port == 0 else place

    def _start(self, settings: Mqtt, held: ExitStack) -> None:
        client, connected = new_client(settings, ""), threading.Event()
        client.on_connect = lambda _client, _data, _flags, reason, _extra: (
            None if reason.is_failure else connected.set()
        )
        client.connect_async(*settings.endpoint)
        client.loop_start()
        held.callback(client.loop_stop)
        held.callback(client.disconnect)
        if not connected.wait(_CONNECT_S):
            raise LinkError(f"the broker at {settings.url} does not let the simulated sensors in; check its login")

        def publish() -> None:
            while not self._closing.wait(_TICK_S):
                with self._lock:
                    arrived = list(self._air.until(self._now()))
                for each in arrived if client.is_connected() else ():
                    client.publish(each.topic, each.payload, qos=1, retain=each.retain)

        if self._was_open:
            with self._lock:
                list(self._air.until(self._now()))  # what was sent while it was unplugged is lost
        self._was_open = True
        self._closing.clear()
        thread = threading.Thread(target=publish, name="radio", daemon=True)
        thread.start()
        held.callback(thread.join)

    def close(self) -> None:
        self._closing.set()
        self._held.close()


def _answers(host: str, port: int) -> bool:
    try:
        socket.create_connection((host, port), 2).close()
    except OSError:
        return False
    return True
