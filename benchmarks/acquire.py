"""`acquire` flat out on 200 Modbus TCP units, beside modpoll, and its memory over a million readings."""

import sqlite3
import subprocess
import sys
import time
from contextlib import closing
from pathlib import Path
from statistics import median

import paho.mqtt.client as paho

from benchmarks.common import cpu_seconds, megabytes, scratch, write_farm
from tests.support.processes import free_port, running, stop, wait_for
from tests.support.servers import Mosquitto

UNITS = 200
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


def main():
    with scratch() as folder, Mosquitto(folder / "broker") as broker:
        port = free_port()
        site = write_farm(
            folder,
            UNITS,
            f'mqtt.url = "{broker.url}"',
            per_bus=UNITS,
            port=f"tcp://127.0.0.1:{port}",
            interval="0 s",
        )
        with running(folder / "simulator.log", "simulate", site, quiet=True):
            wait_for(lambda: "Simulating" in (folder / "simulator.log").read_text())
            ours, theirs = [], []
            for _ in range(3):
                with running(folder / "log", "acquire", site, quiet=True) as process:
                    time.sleep(4)  # for it to send the last round's queue again, which is no polling
                    ours.append(polls_per_cpu_second(process, broker, "dripwatch/farm/readings/+", UNITS))
                process = start_modpoll(folder, port, broker)
                try:
                    theirs.append(polls_per_cpu_second(process, broker, "modpoll/+/data", 1))
                finally:
                    stop(process)
            for name, runs in (("acquire", ours), ("modpoll 1.6.0", theirs)):
                print(f"{name}: {1e6 / median(rate for rate, _ in runs):.0f} us of CPU a poll, {runs[-1][1]:.0f} MB")
            print(
                "Polls for each CPU second, against modpoll: "
                f"{median(a[0] / b[0] for a, b in zip(ours, theirs, strict=True)):.2f} times"
            )
            memory(folder, site, "broker up")
            broker.kill()
            memory(folder, site, "broker down")


if __name__ == "__main__":
    main()
