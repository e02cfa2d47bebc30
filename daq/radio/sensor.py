"""One device that publishes for itself: from its messages to readings. It does no I/O."""

import itertools
import logging
import math
import time
from collections.abc import Callable
from typing import NamedTuple

from daq.drivers.base import converter, low_battery
from daq.errors import NO_REPORT, NO_VALUE, PollError
from daq.radio import payloads
from daq.radio.connection import Message
from daq.radio.payloads import ABSENT
from daq.radio.timing import Allowance, Memory, SensorClock, Timed, frame_counter
from dripcore.errors import suggestion
from dripcore.health import DeviceHealth
from dripcore.readings import GOOD, Reading
from dripcore.service import Trouble
from dripcore.site import Site

log = logging.getLogger(__name__)

# The last level of topics that carry news of a device, and no measurement.
_NOTICES = {"join", "status", "ack", "nack", "txack", "log", "location", "integration", "availability", "LWT"}
_NOTICES |= {"queued", "sent", "failed", "solved", "set", "get", "command", "debug"}
_RESENT_WITHIN_S = 120.0  # a LoRaWAN node that gets no answer sends its frame again within seconds
_LACKING_AFTER = 3  # reports without a field, before it is taken to be misnamed
_CALM_S = 60.0  # a trouble is over after this long without it, so that one that flickers is logged once
_ADVICE = {
    "malformed": "a payload is neither a number, on or off, nor JSON, so it was refused; check its topic and format",
    "oversized": f"a payload of over {payloads.MAX_BYTES // 1024} kB was refused; check its topic",
    "too_deep": f"a payload nested over {payloads.MAX_DEPTH} deep was refused; check its topic",
    "flood": "it floods its topic, and the excess is refused; make it report less often",
    "stale": "reports with no time of their own waited at the broker, and cannot be placed in time",
    "wrong_time": "its payloads' times are wrong, so they are stamped on arrival; set its clock and time zone",
    "slow_clock": 'its times are always behind the gateway\'s; set whichever clock is wrong, or time_field = ""',
    NO_VALUE: "it reports that it has no value; check the sensor and its cable",
    "not_a_number": "a field holds no number; check its path",
}


class Report(NamedTuple):
    readings: list[Reading]
    own_times: bool = False


class Sensor:
    def __init__(self, site: Site, name: str, monotonic: Callable[[], float] = time.monotonic) -> None:
        self.name, self.device, self._monotonic = name, site.devices[name], monotonic
        device = self.device
        valves = {zone.valve for zone in site.zones.values()}
        self._points = {
            key: point.model_copy(update={"state": True}) if f"{name}.{key}" in valves else point
            for key, point in device.points.items()
        }
        self._converters = {key: converter(point) for key, point in self._points.items()}
        self.topics: dict[str, list[str]] = {}
        for key in device.points:
            self.topics.setdefault(device.topic_of(key) or "", []).append(key)
        self.health = DeviceHealth()
        self.latest: dict[str, Reading] = {}
        self.retained: dict[str, Reading] = {}
        self._lacking: dict[str, str] = {}  # for points never yet heard, what their topic carries instead
        self._misses = dict.fromkeys(device.points, 0)
        self._clock, self._memory = SensorClock(device.time_field, site.tzinfo), Memory()
        # By their own times few reports may share a second; by arrival, weeks of backlog may come at once.
        self._reports, self._messages = Allowance(100, 5 * len(self.topics)), Allowance(50_000, 50)
        self._trouble, self._troubled_at = Trouble(log, f"Device {name} reports well again"), -math.inf
        self._overdue_at = monotonic() + (device.silent_after or math.inf)

    def hear(self, topic: str, message: Message, now: float, now_is_set: bool = True) -> Report | None:
        """`topic` is the one of `topics` that the message matched."""
        self.health.polls += 1
        is_notice = message.topic.rpartition("/")[2] in _NOTICES and topic != message.topic
        try:
            if not self._messages.take(self._monotonic()):
                raise PollError("flood")
            document = payloads.parse(message.payload)
            values = {key: value for key in self.topics[topic] if (value := self._value(key, document)) is not ABSENT}
            if document is not ABSENT and not is_notice:
                self._note_lacking(topic, document, values)
            timed = self._clock.time_of(document, now, now_is_set)
            readings = [self._reading(key, value, timed.time) for key, value in values.items()]
            if readings := self._news(readings, message, timed, frame_counter(document, self.device.counter_field)):
                self._note_report(readings, timed, now)
                return Report(readings, timed.is_own)
        except PollError as error:
            if not is_notice:
                self.health.errors += 1
                self.health.refused[error.quality] = self.health.refused.get(error.quality, 0) + 1
                self._complain(_ADVICE[error.quality])
        return None

    def _value(self, key: str, document: object) -> object:
        field, under = self._points[key].field, self.device.fields_under
        if not isinstance(document, dict | list):
            takers = [other for other in self.topics[self.device.topic_of(key) or ""] if not self._points[other].field]
            return document if takers == [key] else ABSENT
        found = payloads.find(document, f"{under}.{field or key}") if under else ABSENT
        return payloads.find(document, field or key) if found is ABSENT else found

    def _reading(self, key: str, value: object, at: float) -> Reading:
        point = self._points[key]
        try:
            if (raw := payloads.number(value, may_be_state=not point.inside_unit)) in point.no_value:
                raise PollError(NO_VALUE)
            return Reading(self.name, key, at, self._converters[key](raw), point.inside_unit)
        except PollError as error:
            return Reading(self.name, key, at, None, point.inside_unit, error.quality)

    def _news(self, readings: list[Reading], message: Message, timed: Timed, counter: float | None) -> list[Reading]:
        """Those that are neither old nor a repeat."""
        if message.retained:
            self.retained |= {r.point: r if timed.is_own else _undated(r) for r in readings}
            # A valve that moved while the broker was out of reach stays so, and may not say it again.
            return [r for r in readings if self._points[r.point].is_state and self._has_moved(r, timed)]
        if not readings or self._is_repeat(readings, message, timed, counter):
            return []
        if not self._reports.take(timed.time):
            raise PollError("flood")
        if message.waited and not timed.is_own:
            # A state still holds, and a volume still passed; any other value was true at a time unknown.
            readings = [r for r in readings if (point := self._points[r.point]).is_state or point.per_interval]
            if not readings:
                raise PollError("stale")
        return readings

    def _has_moved(self, reading: Reading, timed: Timed) -> bool:
        last = self.latest.get(reading.point)
        return last is not None and last.value != reading.value and timed.time > last.time

    def _is_repeat(self, readings: list[Reading], message: Message, timed: Timed, counter: float | None) -> bool:
        shown = (message.topic, *((reading.point, reading.value) for reading in readings))
        resent_within = min(_RESENT_WITHIN_S, (self.device.reports_every or math.inf) / 2)
        if timed.claimed is not None and self._memory.holds((timed.claimed, shown), timed.time, math.inf):
            return True
        if counter is not None and self._memory.holds((counter, shown), timed.time, resent_within):
            return True
        # With neither mark, only the broker can tell a repeat from a value that has not changed.
        unmarked = timed.claimed is None and counter is None
        if unmarked and message.redelivered and self._memory.holds((message.number, shown), timed.time, math.inf):
            return True
        for mark in (message.number,) if unmarked else (timed.claimed, counter):
            if mark is not None:
                self._memory.add((mark, shown), timed.time)
        return False

    def _note_lacking(self, topic: str, document: object, values: dict[str, object]) -> None:
        for key in self.topics[topic]:
            if key in values or key in self.latest or key in self.retained:
                self._lacking.pop(key, None)
            elif key != "battery":  # many send theirs only now and then
                self._misses[key] += 1
                if self._misses[key] <= _LACKING_AFTER:
                    self._lacking[key] = _lacks(self._points[key].field or key, document)
                if self._misses[key] >= _LACKING_AFTER:
                    self._complain(self._lacking[key])

    def _note_report(self, readings: list[Reading], timed: Timed, now: float) -> None:
        for reading in readings:
            if reading.time >= self.latest.get(reading.point, reading).time:
                self.latest[reading.point] = reading
        if self.health.quality == NO_REPORT:
            self._tell(None)
        self._overdue_at = self._monotonic() + (self.device.silent_after or math.inf)
        bad = [reading.quality for reading in readings if reading.quality != GOOD]
        self.health.quality = bad[0] if bad else GOOD
        if len(bad) < len(readings):
            self.health.last_good = now
        if cause := bad[0] if bad else timed.fault:
            self._complain(_ADVICE.get(cause, f"it reports {cause}"))
        elif battery := low_battery(self.device, self.latest.get("battery")):
            self._complain(battery)
        elif self._monotonic() - self._troubled_at > _CALM_S:
            self._tell(None)

    def overdue(self, now: float) -> list[Reading]:
        """A reading with no value for each point, once each period, after too many reports have failed to come."""
        if self._monotonic() < self._overdue_at or not self.device.reports_every:
            return []
        self._overdue_at = self._monotonic() + self.device.reports_every
        self.health.quality = NO_REPORT
        self._complain("its reports have stopped; check its battery, its signal and its topic")
        return [Reading(self.name, key, now, None, point.inside_unit, NO_REPORT) for key, point in self._points.items()]

    def finding(self) -> str | None:
        """What to tell someone who has listened only briefly."""
        if problem := self.health.problem or next(iter(list(self._lacking.values())), None):
            return problem
        unheard = [
            topic for topic, keys in self.topics.items() if not self.latest.keys() & keys and keys != ["battery"]
        ]
        if not unheard:
            return None
        pace = f"; it reports every {self.device.reports_every / 60:g} min" if self.device.reports_every else ""
        kept = ", only an old one that the broker had kept" if self.retained else ""
        return f"no report yet on {unheard[0]}{kept}{pace}"

    def _complain(self, problem: str) -> None:
        now = self._monotonic()
        if not self.health.problem or now - self._troubled_at > _CALM_S:
            self._tell(problem)
        self._troubled_at = now

    def _tell(self, problem: str | None) -> None:
        self.health.problem = problem
        self._trouble.set(problem and f"Device {self.name}: {problem}")


def _undated(reading: Reading) -> Reading:
    """A time of 0 stands for one that is not known."""
    return Reading(reading.device, reading.point, 0.0, reading.value, reading.unit, reading.quality)


def _lacks(field: str, document: object) -> str:
    paths = [path for path, _ in itertools.islice(payloads.fields(document), 200)]
    if paths == [""]:
        return f'its payload is a bare value, with no field "{field}"; give that topic one point, with no field'
    hint = suggestion(field, [path for path in paths if len(path) < 200 and path.isprintable()])
    return f'its payloads have no field "{field}"{hint or "; `dripwatch scan` with its port lists those they have"}'
