"""The worker's housekeeping, a slice at a time between its batches."""

import time

from analytics.outlets import influx_queue
from analytics.store import packing, retention
from analytics.store.readings import END
from analytics.worker.processor import Processor
from dripcore import database

_SOON_S, _LATER_S = 0.1, 300.0


def tidy(processor: Processor, in_influxdb: int | None) -> float:
    """Pack format 1's readings, and then let old ones go. Returns when to come back."""
    site, db = processor.site, processor.db
    hurry = retention.is_short_of_room(db, database.free_megabytes(site.data_dir), site)
    with database.transaction(db):
        if packing.pack_some(db):
            return _SOON_S
        log, through = processor.recorder.log, processor.checkpointed_through
        sent = max(in_influxdb or 0, influx_queue.place(db) or 0) if site.influxdb else END
        waiting = log.count_after(sent)
        if not hurry and waiting <= site.storage.queue_readings:
            through = min(through, sent)
        more = retention.expire(db, site, time.time(), through, hurry)
        if dropped := waiting - log.count_after(sent):
            processor.recorder.to_influxdb.count_dropped(dropped)
    return 5 * _SOON_S if more else _LATER_S
