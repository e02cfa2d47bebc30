"""Changing a site's history from outside the worker."""

import math
import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager

import msgspec

from analytics.store.records import Records
from analytics.store.schema import history_path
from analytics.worker import orders, recovery
from analytics.worker.commands import Command
from analytics.worker.processor import Processor
from dripcore import database
from dripcore.errors import InputError, StorageError
from dripcore.site import Site

_WORKER_ANSWERS_S = 20.0


def worker_lock(site: Site, patience_s: float = 3.0) -> database.Lock:
    return database.Lock(site.data_file("worker.lock"), f'a worker for "{site.name}"', patience_s)


@contextmanager
def in_place_of_worker(site: Site, announce: bool = True) -> Iterator[Processor]:
    """Raises InUseError if a worker is running."""
    with worker_lock(site, patience_s=0), closing(recovery.open_history(site)) as db:
        try:
            yield Processor(site, db, announce)
        except sqlite3.Error as error:
            raise StorageError(f"{history_path(site)}: {error}") from None


class StillWaitingError(StorageError):
    pass


def submit(records: Records, command: Command, patience_s: float = _WORKER_ANSWERS_S) -> None:
    """Returns once the command has been carried out."""
    db, deadline = records.db, time.monotonic() + patience_s
    number = db.execute("INSERT INTO commands (body) VALUES (?)", (msgspec.json.encode(command).decode(),)).lastrowid
    while row := db.execute("SELECT refusal FROM commands WHERE id = ?", (number,)).fetchone():
        if row[0]:
            db.execute("DELETE FROM commands WHERE id = ?", (number,))
            raise InputError(row[0])
        try:
            with in_place_of_worker(records.site) as processor:
                processor.run_commands()
                if not processor.db.execute("SELECT 1 FROM commands WHERE id = ?", (number,)).fetchone():
                    return  # it may have been done in a salvaged file, which `db` does not see
        except database.InUseError:
            time.sleep(0.05)
        if time.monotonic() > deadline:
            raise StillWaitingError("the worker is busy; the request is stored, and it will get to it")


def submit_at_once(records: Records, command: Command) -> None:
    """For long work: it waits as long as it takes, and with no worker running, a kill leaves no request behind."""
    try:
        with in_place_of_worker(records.site) as processor:
            orders.check(processor, command)
            with processor.commit(checkpoint=True):
                orders.carry_out(processor, command)
    except database.InUseError:
        submit(records, command, math.inf)
