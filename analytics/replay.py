"""A logger file, through the same engine as live readings."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from analytics.engine import Engine
from analytics.results import Alert, Event, Irrigation, Output, WaterUse, ZoneUniformity
from dripcore.readings import AnySample
from dripcore.tables.log import Log, OutOfOrderError

_CHUNK = 2000


@dataclass
class Replayed:
    """Each alert in its last state, and litres by lateral and local day."""

    irrigations: list[Irrigation] = field(default_factory=list)
    alerts: dict[str, Alert] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    zones: list[ZoneUniformity] = field(default_factory=list)
    water: dict[str, dict[str, float]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def add(self, outputs: Iterable[Output]) -> None:
        for output in outputs:
            match output:
                case WaterUse():
                    days = self.water.setdefault(output.subject, {})
                    days[output.day] = days.get(output.day, 0.0) + output.volume_l
                case Irrigation():
                    self.irrigations.append(output)
                case Alert():
                    self.alerts[output.id] = output
                case Event():
                    self.events.append(output)
                case ZoneUniformity():
                    self.zones.append(output)


def stream(engine: Engine, samples: Iterable[AnySample], finish: bool = True) -> Iterator[list[Output]]:
    """The engine's outputs, a few at a time."""
    rows = iter(samples)
    while chunk := list(itertools.islice(rows, _CHUNK)):
        engine.feed(chunk)  # type: ignore[arg-type, unused-ignore]
        yield engine.take()
    if finish:
        engine.finish()
        yield engine.take()


def replay(engine: Engine, samples: Iterable[AnySample]) -> Replayed:
    result = Replayed()
    for outputs in stream(engine, samples):
        result.add(outputs)
    return result


def replay_log(open_log: Callable[[], Log], run: Callable[[Iterable[AnySample]], Replayed]) -> Replayed:
    """Call `run` on the log as it stands, or, if that proves to be out of order, again on it sorted."""
    log = open_log()
    try:
        result = run(log.samples())
    except OutOfOrderError:
        log = open_log()
        result = run(log.sorted_samples())
    result.warnings = log.warnings + result.warnings
    return result
