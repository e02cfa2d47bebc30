"""A bus reader wired to simulated devices."""

import time
from contextlib import closing, contextmanager

from daq.poller import BusReader
from simulators import Simulator
from tests.support.processes import wait_for


def bus_file(folder, devices, bus="", port="/dev/ttyUSB0", timeout="0.5 s"):
    path = folder / "site.toml"
    tables = "".join(f'[devices.{name}]\nbus = "b"\n{keys}\n' for name, keys in devices.items())
    path.write_text(f'name = "x"\n[buses.b]\nport = "{port}"\ntimeout = "{timeout}"\n{bus}\n{tables}')
    return path


class Bench:
    def __init__(self, simulator, reader):
        self.simulator, self.reader = simulator, reader

    def poll(self):
        return {f"{r.device}.{r.point}": r.quality if r.value is None else r.value for r in self.reader.cycle()}

    def poll_until_good(self):
        def attempt():
            found = self.poll()
            return not any(isinstance(value, str) for value in found.values()) and found

        return wait_for(attempt, "good readings")


@contextmanager
def bench(folder, devices, **settings):
    with Simulator(bus_file(folder, devices, **settings), free_ports=True) as simulator:
        reader = BusReader(simulator.site, "b", time.time)
        with closing(reader.transport):
            yield Bench(simulator, reader)
