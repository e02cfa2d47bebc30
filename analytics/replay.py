"""A logger file, through the same engine as live readings."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

from analytics.engine import Engine
from analytics.results import Alert, Event, Irrigation, Output, Status, WaterUse, ZoneUniformity
from dripcore.readings import AnySample
from dripcore.site import Site
from dripcore.tables.log import Log
from dripcore.tables.understanding import Understanding

_CHUNK = 2000


@dataclass
class Replayed:
    """Each alert in its last state, and litres by subject and local day.

    `sources` divides each subject's litres by how they are known. `unexplained` is the part of a station's that
    went to none of its zones.
    """

    irrigations: list[Irrigation] = field(default_factory=list)
    alerts: dict[str, Alert] = field(default_factory=dict)
    events: list[Event] = field(default_factory=list)
    zones: list[ZoneUniformity] = field(default_factory=list)
    water: dict[str, dict[str, float]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    sources: dict[str, dict[str, float]] = field(default_factory=dict)
    unexplained: dict[str, float] = field(default_factory=dict)
    statuses: dict[str, Status] = field(default_factory=dict)
    understood: Understanding = field(default_factory=Understanding)

    def add(self, outputs: Iterable[Output]) -> None:
        for output in outputs:
            match output:
                case WaterUse():
                    self._book(output)
                case Irrigation():
                    self.irrigations.append(output)
                case Alert():
                    self.alerts[output.id] = output
                case Event():
                    self.events.append(output)
                case ZoneUniformity():
                    self.zones.append(output)

    def _book(self, use: WaterUse) -> None:
        name = use.subject
        days, sources = self.water.setdefault(name, {}), self.sources.setdefault(name, {})
        days[use.day] = days.get(use.day, 0.0) + use.volume_l
        sources[use.source] = sources.get(use.source, 0.0) + use.volume_l
        self.unexplained[name] = self.unexplained.get(name, 0.0) + use.unexplained_l


def stream(engine: Engine, samples: Iterable[AnySample], finish: bool = True) -> Iterator[list[Output]]:
    """The engine's outputs, a few at a time."""
    rows = iter(samples)
    while chunk := list(itertools.islice(rows, _CHUNK)):
        engine.feed(chunk)
        yield engine.take()
    if finish:
        engine.finish()
        yield engine.take()


def replay(engine: Engine, samples: Iterable[AnySample]) -> Replayed:
    result = Replayed()
    for outputs in stream(engine, samples):
        result.add(outputs)
    return result


def replay_file(site: Site, log: Log, store: bool = False) -> Replayed:
    """Judge a log. With `store`, its results go into the site's history."""
    if store:
        from analytics.worker.importing import import_samples

        return replay_log(lambda: log, lambda samples: import_samples(site, samples, meters=log.meters))
    result, engine = Replayed(), Engine(site, meters=log.meters)
    for block in log.blocks():
        for name, (times, values) in block.items():
            engine.feed_columns(name, times, values)
        result.add(engine.take())
    engine.finish()
    result.add(engine.take())
    result.statuses = {name: engine.status(name) for name in log.subjects}
    result.warnings, result.understood = log.warnings, log.understood
    return result


def replay_log(open_log: Callable[[], Log], run: Callable[[Iterable[AnySample]], Replayed]) -> Replayed:
    """Call `run` on a log's samples, and add what the reader had to say to its result."""
    log = open_log()
    result = run(log.samples())
    result.warnings, result.understood = log.warnings + result.warnings, log.understood
    return result
