import time
from datetime import UTC, datetime

import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient

from dripcore.errors import InputError
from dripwatch.demo import farm
from dripwatch.demo.controls import controls
from simulators import Simulator
from tests.simulators.support import HOUR


def test_each_button_changes_the_farm_and_mend_undoes_it(tmp_path):
    site_file = farm.write_site(tmp_path, datetime.now(UTC), 8080, None)
    scenario = farm.scenario()
    calm = {
        "irrigations": (scenario.irrigations[-1].model_copy(update={"at": 0.0}),),
        "conditions": scenario.conditions.model_copy(update={"pump_wander": 0.0}),
    }
    simulator = Simulator(site_file, scenario.model_copy(update=calm), start=time.time() - HOUR)
    app = FastAPI()
    app.include_router(controls(simulator))
    client = TestClient(app)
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
    with pytest.raises(InputError, match="it can have: leak, clog, dead_sensor, mend"):
        client.post("/demo/faults", json={"subject": "w1-1", "fault": "filter"})
