import pytest
from hypothesis import HealthCheck, settings

from tests.support import servers

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture
def mosquitto(tmp_path):
    with servers.Mosquitto(tmp_path / "mosquitto") as server:
        yield server


@pytest.fixture
def influxdb(tmp_path):
    with servers.InfluxDb(tmp_path / "influxdb") as server:
        yield server


@pytest.fixture
def victoria_metrics(tmp_path):
    with servers.VictoriaMetrics(tmp_path / "victoria") as server:
        yield server
