"""The columns that a log may have, and headers that name a subject and an instrument together."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from dripcore.site import Site
from dripcore.tables.columns import DATE, HEAD, LATERAL, TAIL, TIME
from dripcore.tables.headers import Column, Field, HeaderMatcher, readings_of, words

METER = Column(
    "meter",
    "meter reading, meter total, water meter, total, totalizer, totaliser, cumulative, cumulative volume, "
    "cumulative flow, total volume, current volume, volume, counter, 水表, 水表读数, 累计流量, 累积流量, 累计水量",
    ("volume", "flow"),
)
# Read as the meter, where there is nothing called that.
FLOW = Column(
    "flow",
    "flow rate, rate, water flow, flow meter, average flow, avg flow, mean flow, instantaneous flow, discharge, q, "
    "total flow, flow total, water, water used, water use, water usage, water volume, total water, water total, usage, "
    "consumption, water consumption, used, interval volume, volume used, delta, increment, pulses, pulse count, "
    "gallons, litres, liters, 流量, 瞬时流量, 水量, 用水量",
    ("volume", "flow"),
)
VALVE = Column("valve", "valve state, valve status, valve open, solenoid, 阀门, 阀门状态")
BEFORE_FILTER = Column("before_filter", "filter inlet, filter in, pre filter, 过滤器前, 过滤器前压力", ("pressure",))
AFTER_FILTER = Column("after_filter", "filter outlet, filter out, post filter, 过滤器后, 过滤器后压力", ("pressure",))
INSTRUMENTS = {column.name: column for column in (HEAD, TAIL, METER, FLOW, VALVE, BEFORE_FILTER, AFTER_FILTER)}
GAUGES = ("head", "tail", "before_filter", "after_filter")

OWNERS = (
    LATERAL,
    Column("zone", "zone name, zone id, block, valve name, 分区, 灌区, 轮灌组"),
    Column("station", "station name, pump, 泵站"),
    Column("subject", "name, tags"),
)
VALUE = Column("value", "state, reading, val, 数值, 值")
START = Column("start", "start time, started, started at, begin, start date time, time started, 开始时间")
END = Column("end", "end time, ended, ended at, stop, stop time, stopped, finish, finished, end date time, 结束时间")
DURATION = Column(
    "duration", "run time, run duration, elapsed, watering time, minutes, seconds, 时长, 历时, 灌溉时长", ("time",)
)
SENSOR = Column("sensor")  # a name for `--column`; sensors.py knows its usual headers
# Read as the time, where there is nothing called that.
RECORDED = Column("recorded", "last changed, last updated, created at, received at, recorded at, measurement time")
_DATE = replace(DATE, aliases=f"{DATE.aliases}, start date, run date")

_ABOUT_PRESSURE = frozenset({"abs", "absolute", "gauge", "绝对"})
_MOST_LABELS = 12


@dataclass
class Instrument:
    """Where one subject's instrument is among a log's spooled rows."""

    subject: str
    role: str
    field: Field
    key: int  # of the rows that hold it
    slot: int  # among their values


def roles_of(site: Site) -> dict[str, tuple[str, ...]]:
    return {name: subject.ROLES for name, subject in site.subjects().items()}


def role_of(field: Field) -> str:
    role = field.column.name.rpartition(".")[2]
    return "meter" if role == "flow" else role


class SiteColumns:
    """Knows "north head (kPa)", "tail_north_m" and "d2.total" as columns such as "north.head"."""

    def __init__(self, site: Site) -> None:
        self._roles = HeaderMatcher(INSTRUMENTS.values())
        self.own: dict[str, Column] = {}
        self._subjects: dict[str, str] = {}
        self._points: dict[str, Column] = {}
        for name, subject in site.subjects().items():
            self._subjects.setdefault(" ".join(words(name)), name)
            for role in (*subject.ROLES, "flow"):
                self.own[f"{name}.{role}"] = Column(f"{name}.{role}", "", INSTRUMENTS[role].dimensions)
            for role, point in subject.instruments.items():
                self._points.setdefault("".join(words(point)), self.own[f"{name}.{role}"])
        self._subjects = {key.replace(" ", ""): name for key, name in self._subjects.items()} | self._subjects

    def columns(self) -> list[Column]:
        times = TIME, _DATE, RECORDED, START, END, DURATION
        return [*times, *OWNERS, *INSTRUMENTS.values(), VALUE, SENSOR, *self.own.values()]

    def match(self, header: str) -> tuple[Column, str | None] | None:
        """Also a series as Grafana names it: head {lateral="north"}."""
        return self._named(header) or (self.identify(labels_in(header)) if "{" in header else None)

    def identify(self, labels: Sequence[str]) -> tuple[Column, str | None] | None:
        """The column that one of a series' labels names, or two of them together. One with a subject comes first."""
        names = [
            re.sub(r"^(sensor|binary_sensor|switch|valve|number|input_\w+|counter)\.", "", text) for text in labels
        ]
        pairs = (" ".join(pair) for pair in itertools.permutations(names[:_MOST_LABELS], 2))
        found = [hit for text in (*names, *pairs) if (hit := self._named(text))]
        return max(found, key=lambda hit: ("." in hit[0].name, bool(hit[1])), default=None)

    def _named(self, header: str) -> tuple[Column, str | None] | None:
        for all_parts, unit in readings_of(header):
            parts = [word for word in all_parts if word not in _ABOUT_PRESSURE]
            if column := self._points.get("".join(all_parts)) or self._roles.named(" ".join(parts), unit):
                return column, unit
            for subject, role in self._halves(parts):
                found = self._roles.named(role, unit)
                if found and (column := self.own.get(f"{subject}.{found.name}")):
                    return column, unit
        return None

    def _halves(self, parts: list[str]) -> Iterator[tuple[str, str]]:
        """Each way that the words are a subject's name and something else, in either order."""
        run_together = "".join(parts)
        spaced = ((" ".join(parts[:at]), " ".join(parts[at:])) for at in range(1, len(parts)))
        for first, second in (*spaced, *((run_together[:at], run_together[at:]) for at in range(1, len(run_together)))):
            for subject, rest in ((first, second), (second, first)):
                if subject in self._subjects and len(rest) > 1:
                    yield self._subjects[subject], rest


def labels_in(text: str) -> list[str]:
    """The values in `head {lateral="north"}` or `device=d1,point=head`."""
    parts = re.split(r"[{},]", text) if "=" in text or "{" in text else [text]
    return [label for part in parts if (label := re.split(r"=|: ", part)[-1].strip(' "'))]
