"""`acquire` flat out on 200 Modbus TCP units, beside modpoll, and its memory over a million readings."""

import shutil
import sqlite3
import subprocess
import sys
import time
import tomllib
from contextlib import closing, contextmanager
from pathlib import Path
from statistics import median

import paho.mqtt.client as paho
import tomli_w

from benchmarks.common import cpu_seconds, megabytes, scratch, write_farm
from dripcore.site import load_site
from tests.support.processes import free_port, running, stop, wait_for
from tests.support.servers import Mosquitto

UNITS = 200
SINGLE_POLLS_A_SECOND = 1000  # flat out, 200 buses would poll faster than their messages could leave
MODPOLL = Path(sys.prefix) / "modpoll"  # it pins another pymodbus, so it gets an environment of its own


def polls_per_cpu_second(process, broker, topic, polls_a_message):
    """Counted at a subscriber, so only what reached the broker counts."""
    heard = []
    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.on_message = lambda *_: heard.append(1)
    client.connect("127.0.0.1", broker.port)
    client.subscribe(topic)
    client.loop_start()
    wait_for(lambda: len(heard) * polls_a_message > 2000)
    count, cpu = len(heard), cpu_seconds(process)
    time.sleep(10)
    rate = (len(heard) - count) * polls_a_message / (cpu_seconds(process) - cpu)
    client.disconnect()
    client.loop_stop()
    return rate, megabytes(process)


def start_modpoll(folder, port, broker):
    if not (MODPOLL / "bin/modpoll").exists():
        subprocess.run([sys.executable, "-m", "venv", MODPOLL], check=True)
        subprocess.run([MODPOLL / "bin/pip", "install", "-q", "modpoll==1.6.0"], check=True, capture_output=True)
    unit = "poll,holding_register,0,6,BE_BE\nref,head,0,float32,r\nref,tail,2,float32,r\nref,total,4,uint32,r\n"
    (folder / "modpoll.csv").write_text("".join(f"device,d{n},{n + 1}\n{unit}" for n in range(UNITS)))
    options = f"-d --rate 0.001 --interval 0 --tcp 127.0.0.1 --tcp-port {port} --loglevel ERROR --timestamp "
    options += f"--mqtt-version 5.0 --mqtt-host 127.0.0.1 --mqtt-port {broker.port} --mqtt-qos 1"
    return subprocess.Popen(
        [MODPOLL / "bin/modpoll", "-f", folder / "modpoll.csv", *options.split()], stdout=subprocess.DEVNULL
    )


def memory(folder, site, title):
    with running(folder / "log", "acquire", site, quiet=True) as process:
        time.sleep(3)
        with closing(sqlite3.connect(site.parent / "data/farm.queue.db")) as queue:

            def queued():
                return queue.execute("SELECT upto FROM cycles ORDER BY seq DESC LIMIT 1").fetchone()[0]

            start, sizes = queued(), []
            for mark in (200_000, 600_000, 1_200_000):
                wait_for(lambda mark=mark: queued() > start + mark, timeout=900)
                sizes.append(f"{megabytes(process):.1f}")
    print(f"acquire's memory at 0.2, 0.6 and 1.2 million readings, {title}: {', '.join(sizes)} MB")


@contextmanager
def simulated_farm(folder, broker):
    port, top = free_port(), f'mqtt.url = "{broker.url}"'
    site = write_farm(folder, UNITS, top, per_bus=UNITS, port=f"tcp://127.0.0.1:{port}", interval="0 s")
    with running(folder / "simulator.log", "simulate", site, quiet=True):
        wait_for(lambda: "Simulating" in (folder / "simulator.log").read_text())
        yield site, port


def with_a_bus_for_each_unit(site):
    """A bus's cycle is one message, so this gives a message for each poll, as modpoll sends."""
    document = tomllib.loads(site.read_text())
    bus = document["buses"].popitem()[1] | {"interval": f"{UNITS / SINGLE_POLLS_A_SECOND} s"}
    for name, device in document["devices"].items():
        device["bus"], document["buses"][name] = name, bus
    path = site.with_name("single.toml")
    path.write_text(tomli_w.dumps(document | {"data_dir": "single"}))
    return path


def ours(folder, site, broker, polls_a_message):
    shutil.rmtree(load_site(site).data_dir, ignore_errors=True)  # or it would send the last round's queue again
    with running(folder / "log", "acquire", site, quiet=True) as process:
        return polls_per_cpu_second(process, broker, "dripwatch/farm/readings/+", polls_a_message)


def theirs(folder, port, broker):
    process = start_modpoll(folder, port, broker)
    try:
        return polls_per_cpu_second(process, broker, "modpoll/+/data", 1)
    finally:
        stop(process)


def compare(folder, site, port, broker):
    single = with_a_bus_for_each_unit(site)
    rounds = [
        (theirs(folder, port, broker), ours(folder, site, broker, UNITS), ours(folder, single, broker, 1))
        for _ in range(3)
    ]
    titles = (
        "modpoll 1.6.0, one unit to a message",
        f"acquire, {UNITS} units to a message",
        "acquire, one to a message",
    )
    for index, title in enumerate(titles):
        ratios = sorted(each[index][0] / each[0][0] for each in rounds)
        against = (
            f"; {median(ratios):.2f} times modpoll's polls for each CPU second ({ratios[0]:.2f} to {ratios[-1]:.2f})"
        )
        cost, size = 1e6 / median(each[index][0] for each in rounds), max(each[index][1] for each in rounds)
        print(f"{title}: {cost:.0f} us of CPU a poll, {size:.0f} MB{against if index else ''}", flush=True)


def ten_times_the_units(folder, broker):
    site = write_farm(folder, 10 * UNITS, f'mqtt.url = "{broker.url}"', per_bus=UNITS, port=None, interval="0 s")
    with running(folder / "simulator.log", "simulate", site, quiet=True):
        wait_for(lambda: "Simulating" in (folder / "simulator.log").read_text(), timeout=300)
        rate, size = ours(folder, site, broker, UNITS)
    print(f"acquire, {10 * UNITS:,} units on ten buses: {1e6 / rate:.0f} us of CPU a poll, {size:.0f} MB", flush=True)


def main():
    with scratch() as folder, Mosquitto(folder / "broker") as broker, simulated_farm(folder, broker) as (site, port):
        compare(folder, site, port, broker)
        ten_times_the_units(folder / "larger", broker)
        memory(folder, site, "broker up")
        broker.kill()
        memory(folder, site, "broker down")


if __name__ == "__main__":
    main()
