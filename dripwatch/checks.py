"""What `doctor` looks at. It changes no reading or result, and works beside a running gateway."""

import logging
import os
import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import closing, suppress
from pathlib import Path
from typing import Literal, NamedTuple

from analytics.store import unwatched
from analytics.store.health import WorkerHealth
from analytics.store.records import Records
from analytics.store.schema import history_path
from analytics.store.unwatched import Unwatched
from daq.checkup import check_bus
from daq.clock import Clock
from dripcore import database, salvage
from dripcore.errors import DripwatchError
from dripcore.site import Site
from dripwatch.round_trip import check_broker

_MOST_NAMED = 10
_FAILURES = ("worker_failed", "failed")


class Check(NamedTuple):
    name: str
    result: Literal["ok", "warn", "fail"]
    finding: str


def run_checks(site: Site) -> Iterator[Check]:
    logging.getLogger("daq").setLevel(logging.ERROR)
    health = _live_health(site)
    for name in site.buses:
        running = health.gateway.buses.get(name) if health and health.gateway and health.gateway_online else None
        yield from map(Check._make, check_bus(site, name, running))
    try:
        yield from map(Check._make, check_broker(site))
    except DripwatchError as error:
        yield Check("broker", "fail", str(error))
    for name, check in (("InfluxDB", _influxdb), ("history", _history), ("clock", _clock), ("disk", _disk)):
        try:
            yield Check(name, *check(site))
        except DripwatchError as error:
            yield Check(name, "fail", str(error))
    yield from _judging(site)


_Finding = tuple[Literal["ok", "warn", "fail"], str]


def _live_health(site: Site) -> WorkerHealth | None:
    with suppress(DripwatchError), Records(site) as records:
        health = records.health()
        return health if health and health.is_alive(time.time()) else None
    return None


def _influxdb(site: Site) -> _Finding:
    """Only a real point proves it: a proxy or a wrong scheme answers an empty write just as some versions do."""
    if site.influxdb is None:
        return "ok", "none is named, so results go to SQLite alone"
    from analytics.outlets import lines, refusals
    from analytics.outlets.influx_client import InfluxClient

    with closing(InfluxClient(site.influxdb)) as client:
        client.write(lines.probe_line(site.name))
    if refused := refusals.count_kept(site):
        kept = refusals.rejected_file(site)
        return "warn", f"it takes writes, but has refused {refused} points; they are in {kept}, for `dripwatch resend`"
    return "ok", f"{site.influxdb.url} accepts writes"


def _history(site: Site) -> _Finding:
    if not history_path(site).exists():
        return "ok", "none yet"
    with Records(site) as records:
        is_sound, health = records.is_sound(), records.health()
    if not is_sound:
        salvage.mark_damaged(records.path)
        return "fail", f"{records.path} is damaged; the worker salvages it, now or when it starts; or restore a backup"
    queues = [health.influxdb, health.gateway.queue if health.gateway else None] if health else []
    for queue in filter(None, queues):
        if queue.problem or queue.dropped:
            return (
                "warn",
                queue.problem or f"a full queue has dropped {queue.dropped} readings; raise storage.queue_readings",
            )
    running = health is not None and health.is_alive(time.time())
    return "ok", f"{records.path} is sound; the worker is {'running' if running else 'not running'}"


def _judging(site: Site) -> Iterator[Check]:
    """Subjects that share a reason share a line."""
    if not history_path(site).exists():
        return
    try:
        with Records(site) as records:
            found = records.unwatched()
    except DripwatchError as error:
        found = unwatched.without_history(site, error)
    groups: dict[tuple[str, bool], list[Unwatched]] = {}
    for each in found:
        groups.setdefault((each.reason, each.scope == "site"), []).append(each)
    for (reason, _), (first, *others) in groups.items():
        named = ", ".join(each.name or "" for each in others[:_MOST_NAMED])
        named += f" and {len(others) - _MOST_NAMED} more" if len(others) > _MOST_NAMED else ""
        finding = " ".join(filter(None, (first.message, named and f"Likewise {named}.", first.advice)))
        yield Check("judging", "fail" if reason in _FAILURES else "ok" if first.expected else "warn", finding)
    if not found:
        yield Check("judging", "ok", "everything is being judged")


def _clock(site: Site) -> _Finding:
    newest = max(
        (path.stat().st_mtime for path in (history_path(site), site.data_file("queue.db")) if path.exists()),
        default=0,
    )
    if Clock(newest).is_unset:
        return "fail", "it is behind the stored data; set it, and turn on time sync: timedatectl set-ntp true"
    if timedatectl := shutil.which("timedatectl"):
        asked = [timedatectl, "show", "--property=NTPSynchronized", "--value"]
        if subprocess.run(asked, capture_output=True, text=True, check=False).stdout.strip() == "no":
            return "warn", "it is not synchronised; turn that on: timedatectl set-ntp true"
    return "ok", f"{time.strftime('%Y-%m-%d %H:%M', time.gmtime())} UTC"


def _disk(site: Site) -> _Finding:
    folder: Path = next(path for path in (site.data_dir, *site.data_dir.parents) if path.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        return "fail", f"cannot write in {folder}; change its owner, or data_dir"
    free, least = database.free_megabytes(folder), site.storage.min_free_mb
    if free < 2 * least:
        return (
            "fail" if free < least else "warn",
            f"only {free:.0f} MB free in {folder}; free some, or lower storage.keep_readings",
        )
    return "ok", f"{free / 1000:.1f} GB free in {folder}"
