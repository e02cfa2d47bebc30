"""A bus of 30 units at 9600 baud, with the simulator pacing bytes as a wire would."""

import time

from benchmarks.common import scratch, write_farm
from daq.gateway import Gateway
from simulators import Simulator
from tests.support.servers import Mosquitto

UNITS, REPLY_DELAY_S = 30, 0.005


def polls_a_second(gateway, seconds):
    """Of each of the units that never die."""
    living = list(gateway.parts[0].reader.health.devices.values())[3:]
    before, start = sum(device.polls - device.errors for device in living), time.monotonic()
    time.sleep(seconds)
    return (sum(device.polls - device.errors for device in living) - before) / len(living) / (time.monotonic() - start)


def main():
    with scratch() as folder, Mosquitto(folder / "broker") as broker:
        site_file = write_farm(folder, UNITS, f'mqtt.url = "{broker.url}"', port="tty", interval="0 s")
        site_file.write_text(site_file.read_text().replace("interval =", 'timeout = "0.5 s"\ninterval ='))
        with (
            Simulator(site_file, reply_delay_s=REPLY_DELAY_S) as simulator,
            Gateway(simulator.site, simulator.site.mqtt) as gateway,
        ):
            request, reply, gaps = 8, 17, 2 * 3.5
            best = 1 / UNITS / ((request + reply + gaps) * 10 / 9600 + REPLY_DELAY_S)
            time.sleep(2)
            healthy = polls_a_second(gateway, 30)
            print(f"{healthy:.3f} cycles a second: {healthy / best:.1%} of the {best:.3f} that the wire allows")
            for n in range(3):
                simulator.break_device(f"d{n}", "dead")
            print(
                "With 3 of 30 dead, over the next 2 minutes the others keep "
                f"{polls_a_second(gateway, 120) / healthy:.1%} of their rate"
            )


if __name__ == "__main__":
    main()
