"""A pytest fixture for testing your own subscribers against a simulated farm. pytest finds it by itself."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pytest

if TYPE_CHECKING:
    from simulators import Simulator


@dataclass
class RunningFarm:
    """Subscribe to `topic` + "/alerts/#" on the broker at `host` and `port`."""

    simulator: "Simulator"
    host: str
    port: int
    topic: str


@pytest.fixture
def dripwatch_farm(tmp_path_factory: pytest.TempPathFactory) -> Iterator[Callable[..., RunningFarm]]:
    """Call it with a site file, and a scenario file if you like.

    It starts the simulator, a broker, a gateway and a worker. The site's own ports, servers,
    notices and data are left alone.
    """
    import shutil

    from dripcore.topics import Topics
    from dripwatch import wiring
    from dripwatch.broker import embedded_broker
    from simulators import Simulator, load_scenario

    with ExitStack() as stack:

        def start(site_file: Path | str, scenario_file: Path | str | None = None) -> RunningFarm:
            folder = tmp_path_factory.mktemp("dripwatch")
            if (profiles := Path(site_file).parent / "profiles").is_dir():
                shutil.copytree(profiles, folder / "profiles")
            scenario = load_scenario(scenario_file) if scenario_file else None
            simulator = Simulator(shutil.copy(site_file, folder), scenario, free_ports=True)
            name = simulator.site.name
            stack.enter_context(simulator)
            broker = stack.enter_context(embedded_broker(0))
            own = {"name": name, "data_dir": folder / "data", "mqtt": broker, "influxdb": None}
            site = simulator.site.model_copy(update=own)
            wiring.worker(site, stack)
            wiring.gateway(site, stack)
            return RunningFarm(simulator, *broker.endpoint, Topics(name).root)

        yield start
