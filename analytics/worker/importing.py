"""`replay --store`: a log's results, into the history."""

import itertools
from collections.abc import Iterable
from datetime import datetime

from analytics.engine import Engine
from analytics.replay import Replayed
from analytics.results import Alert
from analytics.worker.offline import in_place_of_worker
from dripcore.readings import Sample
from dripcore.site import Site

_CHUNK = 2000


def import_samples(site: Site, samples: Iterable[Sample], finish: bool = True) -> Replayed:
    """Newer samples carry on from the stored engine state, so they learn baselines and raise alerts.

    Older ones add to the trends through an engine of their own. Days that the history has are left out,
    so importing a file twice counts no water twice. It is one transaction.
    """
    result, left_out = Replayed(), 0
    with in_place_of_worker(site, announce=False) as processor, processor.commit(checkpoint=True):
        current, earlier = processor.engine, Engine(site)
        reached = {name: status.time or 0.0 for name, status in processor.statuses.items()}
        known_days = set(processor.db.execute("SELECT subject, day FROM water"))

        def is_known(sample: Sample) -> bool:
            return (
                sample.lateral,
                datetime.fromtimestamp(sample.time, site.tzinfo).date().isoformat(),
            ) in known_days

        def record() -> None:
            outputs = [o for o in earlier.take() if not isinstance(o, Alert) or o.cleared_at] + current.take()
            result.add(outputs)
            processor.record(outputs)
            processor.recorder.flush()

        rows, carried_on = iter(samples), set[str]()
        while chunk := list(itertools.islice(rows, _CHUNK)):
            new = [sample for sample in chunk if sample.time > reached[sample.lateral]]
            old = [sample for sample in chunk if sample.time <= reached[sample.lateral] and not is_known(sample)]
            left_out += len(chunk) - len(new) - len(old)
            carried_on.update(sample.lateral for sample in new)
            current.feed(new)
            earlier.feed(old)
            record()
        current.finish(sorted(carried_on) if finish else [])
        earlier.finish()
        record()
        processor.touch(site.laterals)
    if left_out:
        result.warnings.append(f"{left_out} samples are from days that the history already has, and were left out")
    return result
