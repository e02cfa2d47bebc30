"""Changing a site's history from outside the worker."""

import sqlite3
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager

import msgspec

from analytics.store.records import Records
from analytics.store.schema import MIGRATIONS, history_path
from analytics.worker.commands import Command
from analytics.worker.processor import Processor
from dripcore import database
from dripcore.errors import StorageError
from dripcore.site import Site

_WORKER_ANSWERS_S = 20.0


def worker_lock(site: Site, patience_s: float = 3.0) -> database.Lock:
    return database.Lock(site.data_file("worker.lock"), f'a worker for "{site.name}"', patience_s)


@contextmanager
def in_place_of_worker(site: Site, announce: bool = True) -> Iterator[Processor]:
    """Raises InUseError if a worker is running."""
    with worker_lock(site, patience_s=0), closing(database.connect(history_path(site), MIGRATIONS)) as db:
        try:
            yield Processor(site, db, announce)
        except sqlite3.Error as error:
            raise StorageError(f"{history_path(site)}: {error}") from None


def submit(records: Records, command: Command) -> None:
    """Returns once the command has been carried out."""
    number = records.db.execute(
        "INSERT INTO commands VALUES (NULL, ?)", (msgspec.json.encode(command).decode(),)
    ).lastrowid
    deadline = time.monotonic() + _WORKER_ANSWERS_S
    while records.db.execute("SELECT 1 FROM commands WHERE id = ?", (number,)).fetchone():
        try:
            with in_place_of_worker(records.site) as processor:
                processor.run_commands()
        except database.InUseError:
            if time.monotonic() > deadline:
                raise StorageError("the worker is busy; the request is stored, and it will get to it") from None
            time.sleep(0.05)
