"""The faults. Readings keep coming through each, and it is over when its function returns."""

import os
import resource
import shutil
import signal
import sqlite3
import time
from contextlib import closing, contextmanager, suppress
from functools import partial

from analytics.store.export import copy_database
from dripcore.errors import StorageError
from simulators.outages import corrupt_file
from tests.support.farms import DAY

ROLLOVER = 1024 * 7 * DAY


def _a_while(yard, chance, least=0.0):
    yard.let_poll(chance.randrange(5, 40))
    time.sleep(least + chance.uniform(0.0, 0.15))


@contextmanager
def _down(yard, chance, name, cleanly=False):
    """It is struck at some moment while it has work."""
    _a_while(yard, chance)
    (yard.stop if cleanly else yard.kill)(name)
    yield
    yard.start(name)


def restart(name, cleanly, yard, chance):
    with _down(yard, chance, name, cleanly):
        _a_while(yard, chance)


def kill_server(name, yard, chance):
    _a_while(yard, chance)
    getattr(yard.servers, name).kill()
    _a_while(yard, chance)
    getattr(yard.servers, name).start()


def stall_worker(yard, chance):
    os.kill(yard.running["worker"].pid, signal.SIGSTOP)
    _a_while(yard, chance, 0.3)
    os.kill(yard.running["worker"].pid, signal.SIGCONT)


def upset(relay, setting, values, normal, yard, chance):
    setattr(getattr(yard.servers, relay), setting, chance.choice(values))
    _a_while(yard, chance, 0.3)
    setattr(getattr(yard.servers, relay), setting, normal)


def step_clocks(machines, errors, is_flagged, yard, chance):
    shared, error_s = yard.shared, chance.choice(errors) + round(chance.random(), 3)
    shared.gateway_error_s, shared.worker_error_s = (error_s * (each in machines) for each in ("gateway", "worker"))
    shared.is_unset = is_flagged
    yard.poll(chance.randrange(5, 60))
    if "worker" in machines:
        yard.drain()
    shared.gateway_error_s = shared.worker_error_s = shared.is_unset = 0
    yard.poll(2)


def fill_disk(name, yard, chance):
    """No file may grow or be written past its first byte, which SQLite meets as it does a full disk."""
    pid, looked = yard.running[name].pid, yard.shared.looked
    yard.poll(1)
    yard.wait(lambda: yard.shared.looked > looked, "the worker")
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (1, resource.RLIM_INFINITY))
    _a_while(yard, chance, 0.2)
    with suppress(ProcessLookupError):  # the audit tells of a process that has exited
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY, resource.RLIM_INFINITY))


def _spoil(path, chance):
    with suppress(sqlite3.Error), closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA wal_checkpoint(TRUNCATE)")
    corrupt_file(path, chance.randrange(0, max(1, path.stat().st_size), 4096))


def damage_history(yard, chance):
    with _down(yard, chance, "worker"):
        yard.note_announcements()
        _spoil(yard.site.data_file("db"), chance)


def damage_engine_state(yard, chance):
    path = yard.site.data_file("db")
    with _down(yard, chance, "worker"), suppress(sqlite3.Error), closing(sqlite3.connect(path)) as db, db:
        db.execute("UPDATE state SET value = substr(value, 1, ?) WHERE key = 'engine'", (chance.randrange(1, 99),))


def damage_queue(yard, chance):
    with _down(yard, chance, "worker"):
        yard.poll(30)
        with _down(yard, chance, "gateway"):
            _spoil(yard.site.data_file("queue.db"), chance)


def _restore(backup, path):
    for suffix in ("-wal", "-shm"):
        path.with_name(path.name + suffix).unlink(missing_ok=True)
    shutil.move(backup, path)


def restore(name, suffix, yard, chance):
    """The backup is made while readings wait in the queue, and put back once all since have been acknowledged."""
    path, backup = yard.site.data_file(suffix), yard.folder / "backup"
    with _down(yard, chance, "worker"):
        yard.poll(20)
        with suppress(StorageError):  # a damaged file has no backup
            copy_database(path, backup)
    yard.poll(20)
    yard.drain()
    yard.stop(name)
    yard.note_announcements()
    if backup.exists():
        _restore(backup, path)
    yard.start(name)


def _edit(yard, old, new):
    yard.stop("worker")
    yard.path.write_text(yard.path.read_text().replace(old, new))
    yard.start("worker")


def _must(yard, *command):
    """As a user would, it tries again if the history was being salvaged or changed just then."""
    if not any(yard.command(*command) for _ in range(3)):
        yard.stuck.append(f"{command[0]} failed")


def correct_length(yard, chance):
    _edit(yard, "100 m", "115 m")
    yard.poll(chance.randrange(5, 90))
    _edit(yard, "115 m", "100 m")
    yard.let_poll(20)
    _must(yard, "reprocess")


def rename(is_device, yard, chance):
    """The worker runs under the new name for a while before it is told. The gateway never is."""
    old = next(iter(yard.site.devices if is_device else yard.site.laterals))
    yard.poll_up_to(30)  # so that there is a history to carry over
    yard.drain()
    _edit(yard, *((old, f"{old}x") if is_device else (f"'{old}'", f"'{old}x'")))
    yard.poll(chance.randrange(5, 90))
    _must(yard, "rename", old, f"{old}x")


_AHEAD, _BEHIND = (900, 3 * DAY, 400 * DAY, ROLLOVER), (-900, -3 * DAY, -20 * DAY, -56 * 365 * DAY)
FAULTS = {
    "gateway killed": partial(restart, "gateway", False),
    "worker killed": partial(restart, "worker", False),
    "broker killed": partial(kill_server, "broker"),
    "InfluxDB killed": partial(kill_server, "influxdb"),
    "worker stalls": stall_worker,
    "link dies silently": partial(upset, "link", "silent", [True], False),
    "InfluxDB refuses": partial(upset, "database", "status", [200, 400, 401, 404, 422, 429, 503], None),
    "InfluxDB slow": partial(upset, "database", "delay_s", [0.7], 0.0),
    "gateway's clock ahead": partial(step_clocks, ["gateway"], _AHEAD, False),
    "gateway's clock behind": partial(step_clocks, ["gateway"], _BEHIND, False),
    "gateway's clock unset": partial(step_clocks, ["gateway"], _BEHIND[1:], True),
    "worker's clock ahead": partial(step_clocks, ["worker"], _AHEAD, False),
    "worker's clock behind": partial(step_clocks, ["worker"], _BEHIND, False),
    "both clocks ahead": partial(step_clocks, ["gateway", "worker"], _AHEAD, False),
    "both clocks behind": partial(step_clocks, ["gateway", "worker"], _BEHIND, False),
    "gateway's disk full": partial(fill_disk, "gateway"),
    "worker's disk full": partial(fill_disk, "worker"),
    "queue damaged": damage_queue,
    "history damaged": damage_history,
    "engine state damaged": damage_engine_state,
    "gateway restored": partial(restore, "gateway", "queue.db"),
    "worker restored": partial(restore, "worker", "db"),
    "gateway reloaded": partial(restart, "gateway", True),
    "worker reloaded": partial(restart, "worker", True),
    "length edited, then reprocessed": correct_length,
    "device renamed": partial(rename, True),
    "lateral renamed": partial(rename, False),
}
