"""Listening on one bus: each message goes to its sensors, and is acknowledged once its readings are on disk."""

import itertools
import logging
import time
from collections import deque
from collections.abc import Callable

from paho.mqtt.matcher import MQTTMatcher

from daq.clock import Clock
from daq.errors import PortError
from daq.radio.connection import Connection, Message
from daq.radio.sensor import Report, Sensor
from dripcore.health import BusHealth
from dripcore.readings import Reading
from dripcore.service import Service, Trouble
from dripcore.site import Site

log = logging.getLogger(__name__)

_IDLE_S, _SYNC_CHECK_S, _LAST_SYNC_S = 0.25, 0.01, 2.0
_LONGEST_RETRY_S = 8.0

# Takes a bus's name, readings, and whether the sensors stamped them; gives a test of whether they are on disk yet.
Deliver = Callable[[str, list[Reading], bool], Callable[[], bool]]


class RadioReader:
    """Only the gateway's is `durable`: any other listens beside it, and takes nothing from it."""

    def __init__(self, site: Site, name: str, clock: Clock, durable: bool = False) -> None:
        self.name, self.bus, self._clock = name, site.buses[name], clock
        self.sensors = [Sensor(site, device) for device in site.devices_on(name)]
        hearers: dict[str, list[tuple[Sensor, str]]] = {}
        for sensor in self.sensors:
            for topic in sensor.topics:
                hearers.setdefault(topic, []).append((sensor, topic))
        self._hearers = MQTTMatcher()  # type: ignore[no-untyped-call]
        for topic, those in hearers.items():
            self._hearers[topic] = those
        session = f"dripwatch-{site.name}-bus-{name}" if durable else ""
        self.connection = Connection(self.bus.broker, list(hearers), session)
        self.health = BusHealth(self.bus.port, devices={sensor.name: sensor.health for sensor in self.sensors})
        self._trouble = Trouble(log, f"Bus {name} is back")

    def listen(self, wait_s: float) -> tuple[list[Report], list[int]]:
        """What was reported, and the numbers of all messages heard, for the connection's `acknowledge`."""
        try:
            messages = self.connection.receive(wait_s)
            denied = ", ".join(self.connection.denied)
            self.health.connected = True
            problem = denied and f"the broker does not let us subscribe to {denied}; check its access rules"
        except PortError as error:
            messages, self.health.connected, problem = [], False, str(error)
        self._trouble.set(f"Bus {self.name}: {problem}" if problem else None)
        self.health.problem = self._trouble.problem
        return [report for message in messages for report in self._hear(message)], [each.number for each in messages]

    def _hear(self, message: Message) -> list[Report]:
        hearers = [each for those in self._hearers.iter_match(message.topic) for each in those]  # type: ignore[no-untyped-call]
        if not hearers:
            self.connection.forget(message.topic)
        now, is_set = self._clock.now(), not self._clock.is_unset
        return [report for sensor, topic in hearers if (report := sensor.hear(topic, message, now, is_set))]

    def overdue(self) -> Report:
        now = self._clock.now()
        return Report([reading for sensor in self.sensors for reading in sensor.overdue(now)])


class Listener(Service):
    def __init__(self, reader: RadioReader, deliver: Deliver) -> None:
        super().__init__(f"bus {reader.name}")
        self.reader, self._deliver = reader, deliver
        self._unsynced: deque[tuple[list[Callable[[], bool]], list[int]]] = deque()
        self._retry_s = self._silence_check_at = 0.0

    def step(self) -> float:
        reader = self.reader
        reports, numbers = reader.listen(_SYNC_CHECK_S if self._unsynced else _IDLE_S)
        if time.monotonic() >= self._silence_check_at:
            self._silence_check_at = time.monotonic() + _IDLE_S
            reports.append(reader.overdue())
        stored = []
        for own_times, group in itertools.groupby(reports, key=lambda report: report.own_times):
            if readings := [reading for report in group for reading in report.readings]:
                stored.append(self._deliver(reader.name, sorted(readings, key=lambda each: each.time), own_times))
                reader.health.cycles += 1
        if not reader.health.connected:
            self._unsynced.clear()  # the numbers belong to the connection that is gone
            self._retry_s = min(2 * self._retry_s or 0.5, _LONGEST_RETRY_S)
            return self._retry_s
        if any(numbers):
            self._unsynced.append((stored, numbers))
        self._acknowledge()
        self._retry_s = 0.0
        return 0.0

    def _acknowledge(self) -> None:
        """In the order of arrival, as MQTT asks."""
        while self._unsynced and all(is_stored() for is_stored in self._unsynced[0][0]):
            self.reader.connection.acknowledge(self._unsynced.popleft()[1])

    def close(self) -> None:
        deadline = time.monotonic() + _LAST_SYNC_S
        while self._unsynced and time.monotonic() < deadline:
            time.sleep(_SYNC_CHECK_S)
            self._acknowledge()
        self.reader.connection.close()
