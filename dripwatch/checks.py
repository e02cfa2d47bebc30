"""What `doctor` looks at. It changes no data, and works beside a running gateway."""

import logging
import os
import shutil
import subprocess
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Literal, NamedTuple

from analytics.store.records import Records
from analytics.store.schema import history_path
from daq.clock import Clock
from daq.errors import PortBusyError, PortError
from daq.poller import BusReader, advice
from dripcore import database, link
from dripcore.errors import DripwatchError
from dripcore.readings import GOOD
from dripcore.site import Site
from dripcore.site.services import is_loopback


class Check(NamedTuple):
    name: str
    result: Literal["ok", "warn", "fail"]
    finding: str


def run_checks(site: Site) -> Iterator[Check]:
    logging.getLogger("daq").setLevel(logging.ERROR)
    for name in site.buses:
        yield from _bus(site, name)
    for name, check in (
        ("broker", _broker),
        ("InfluxDB", _influxdb),
        ("history", _history),
        ("clock", _clock),
        ("disk", _disk),
    ):
        try:
            yield Check(name, *check(site))
        except DripwatchError as error:
            yield Check(name, "fail", str(error))


_Finding = tuple[Literal["ok", "warn", "fail"], str]


def _bus(site: Site, name: str) -> Iterator[Check]:
    reader, port = BusReader(site, name, Clock().now), site.buses[name].port
    with closing(reader.transport):
        try:
            reader.transport.open()
        except PortBusyError as error:
            yield from _as_the_gateway_sees_it(site, name, error)
            return
        except PortError as error:
            yield Check(f"bus {name}", "fail", str(error))
            return
        if port.startswith(("/dev/ttyUSB", "/dev/ttyACM")):
            yield Check(f"bus {name}", "warn", f"{port} can change when replugged; use its name in /dev/serial/by-id/")
        else:
            yield Check(f"bus {name}", "ok", port)
        reader.cycle()
    yield from (_device(site, device, health.quality) for device, health in reader.health.devices.items())


def _device(site: Site, name: str, quality: str | None) -> Check:
    device = site.devices[name]
    if quality == GOOD:
        return Check(f"device {name}", "ok", "answers")
    return Check(
        f"device {name}",
        "fail",
        advice(quality or "", device.protocol, device.address, site.buses[device.bus]),
    )


def _as_the_gateway_sees_it(site: Site, name: str, error: PortBusyError) -> Iterator[Check]:
    health = None
    if history_path(site).exists():
        with Records(site) as records:
            health = records.health()
    if health and health.is_alive(time.time()) and health.gateway and name in health.gateway.buses:
        yield Check(f"bus {name}", "ok", "in use by the running gateway, which reports:")
        devices = health.gateway.buses[name].devices
        yield from (_device(site, device, found.quality) for device, found in devices.items() if device in site.devices)
    else:
        yield Check(f"bus {name}", "warn", f"{error}; stop it to test the devices")


def _broker(site: Site) -> _Finding:
    if site.mqtt is None:
        return "ok", "none is named, so `run` starts its own"
    client, answers = link.new_client(site.mqtt, ""), []
    client.on_connect = lambda _client, _data, _flags, reason, _extra: answers.append(reason)
    try:
        client.connect(*site.mqtt.endpoint)
        deadline = time.monotonic() + 10
        while not answers and time.monotonic() < deadline and not client.loop(0.2):
            pass
        client.disconnect()
    except OSError as error:
        return "fail", f"cannot reach {site.mqtt.url}: {link.explain(error)}"
    if not answers:
        return (
            "fail",
            f"{site.mqtt.url} does not answer as a broker; does it want TLS or a client certificate?",
        )
    if answers[0].is_failure:
        return "fail", f"{site.mqtt.url} refuses us: {answers[0]}; check username and password"
    if not site.mqtt.tls and not is_loopback(site.mqtt.endpoint[0]):
        return "warn", f"{site.mqtt.url} works, but is not encrypted; use mqtts://"
    return "ok", site.mqtt.url


def _influxdb(site: Site) -> _Finding:
    if site.influxdb is None:
        return "ok", "none is named, so results go to SQLite alone"
    from analytics.outlets.influx import InfluxClient, WriteError

    with closing(InfluxClient(site.influxdb)) as client:
        try:
            client.write(b"# no points\n")
        except WriteError as error:
            if error.status != 400:  # some versions refuse an empty write, but only after checking who asks
                raise
    return "ok", f"{site.influxdb.url} accepts writes"


def _history(site: Site) -> _Finding:
    if not history_path(site).exists():
        return "ok", "none yet"
    with Records(site) as records:
        verdict, health = records.db.execute("PRAGMA quick_check(1)").fetchone()[0], records.health()
    if verdict != "ok":
        return "fail", f"{records.path} is damaged; restore a backup"
    queues = [health.influxdb, health.gateway.queue if health.gateway else None] if health else []
    for queue in filter(None, queues):
        if queue.problem or queue.dropped:
            return (
                "warn",
                queue.problem or f"a full queue has dropped {queue.dropped} readings; raise storage.queue_readings",
            )
    running = health is not None and health.is_alive(time.time())
    return "ok", f"{records.path} is sound; the worker is {'running' if running else 'not running'}"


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
