"""`replay --store`: a log's results, into the history."""

import itertools
from collections.abc import Iterable, Mapping

from analytics.engine import Engine
from analytics.replay import Replayed
from analytics.results import Alert
from analytics.store import tables
from analytics.store.water import local_day
from analytics.worker import savepoints
from analytics.worker.offline import in_place_of_worker
from dripcore.readings import AnySample, MeterKind
from dripcore.site import Site

_CHUNK = 20_000


def import_samples(
    site: Site, samples: Iterable[AnySample], finish: bool = True, meters: Mapping[str, MeterKind] | None = None
) -> Replayed:
    """Newer samples carry on from the stored engine state, so they learn baselines and raise alerts.

    Older ones add to the trends through an engine of their own. Days that the history has are left out,
    so importing a file twice counts no water twice. It is one transaction.
    """
    result, left_out = Replayed(), 0
    with in_place_of_worker(site, announce=False) as processor, processor.commit(checkpoint=True):
        current, earlier = Engine(site, processor.engine.snapshot(), meters), Engine(site, meters=meters)
        reached = {name: current.status(name).time or 0.0 for name in site.subjects()}
        known_days = set(processor.db.execute("SELECT subject, day FROM water"))

        def is_known(time: float, name: str) -> bool:
            """A station's meter books its zones' water too, so they go by its days as well as their own."""
            station = site.zones[name].station if name in site.zones else None
            return any((each, local_day(site, time)) in known_days for each in (name, station))

        def record() -> None:
            outputs = [o for o in earlier.take() if not isinstance(o, Alert) or o.cleared_at] + current.take()
            result.add(outputs)
            processor.record(outputs)
            processor.recorder.flush()

        rows, carried_on, went_back = iter(samples), set[str](), set[str]()
        while chunk := list(itertools.islice(rows, _CHUNK)):
            new = [sample for sample in chunk if sample[0] > reached[sample[1]]]
            old = [sample for sample in chunk if sample[0] <= reached[sample[1]] and not is_known(*sample[:2])]
            left_out += len(chunk) - len(new) - len(old)
            carried_on.update(sample[1] for sample in new)
            went_back.update(sample[1] for sample in old)
            current.feed(new)
            earlier.feed(old)
            record()
        carried_on |= {zone for name in carried_on & set(site.stations) for zone in site.zones_of(name)}
        current.finish([name for name in site.subjects() if name in carried_on] if finish else [])
        earlier.finish()
        record()
        tables.file_measurements(processor.db)
        savepoints.forget_all(processor)
        processor.use(current)
        result.statuses = {name: earlier.status(name) for name in went_back}
        result.statuses |= {name: current.status(name) for name in carried_on}
    if left_out:
        result.warnings.append(f"{left_out} samples are from days that the history already has, and were left out")
    return result
