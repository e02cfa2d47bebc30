import time
from datetime import UTC, datetime

import httpx
import pytest

from dripwatch.demo import farm
from dripwatch.demo.controls import controls
from dripwatch.web.server import WebServer
from simulators import Simulator
from tests.simulators.support import HOUR
from tests.support.processes import free_port


@pytest.fixture
def demo(tmp_path):
    site_file = farm.write_site(tmp_path, datetime.now(UTC), free_port(), None)
    scenario = farm.scenario()
    calm = {
        "irrigations": (scenario.irrigations[-1].model_copy(update={"at": 0.0}),),
        "conditions": scenario.conditions.model_copy(update={"pump_wander": 0.0}),
    }
    simulator = Simulator(site_file, scenario.model_copy(update=calm), start=time.time() - HOUR)
    with (
        WebServer(simulator.site, [controls(simulator)]) as server,
        httpx.Client(base_url=f"{server.url}api/v1", timeout=60, trust_env=False) as client,
    ):
        yield simulator, client


def test_each_button_changes_the_farm_and_mend_undoes_it(demo):
    simulator, client = demo
    offered = client.get("/demo/faults").json()
    assert len(offered) == 8 + 3 + 1
    for name in ("w1-1", "north", "pump-house"):
        for fault in offered[name][: offered[name].index("dead_sensor")]:
            sound = simulator.truth(name)
            place = client.post("/demo/faults", json={"subject": name, "fault": fault}).json()["position_m"]
            assert (place is not None) == (fault == "leak")
            assert simulator.truth(name)[:4] != pytest.approx(sound[:4], rel=0.05), fault
            client.post("/demo/faults", json={"lateral": name, "fault": "mend"})
            assert simulator.truth(name)[:4] == pytest.approx(sound[:4], rel=0.05), fault
    refused = client.post("/demo/faults", json={"subject": "w1-1", "fault": "filter"})
    assert (refused.status_code, "it can have: leak, clog" in refused.text) == (400, True)
