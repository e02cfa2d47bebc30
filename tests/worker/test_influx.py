import ssl
from contextlib import contextmanager
from urllib.request import urlopen

import pytest
import trustme

from analytics.outlets.influx import InfluxClient, InfluxWriter, WriteError
from analytics.worker.offline import in_place_of_worker
from dripcore.messages import Cycle
from dripcore.readings import Reading
from simulators.outages import FlakyDatabase
from tests.support.farms import fault, make_site, season
from tests.support.gateways import sealed, stream_of
from tests.support.processes import wait_for
from tests.support.servers import InfluxDb

NOW = 1.79e9
AWKWARD = 'a b,c=d "e" 东'


def site_for(folder, url, keys='database = "farm"', **settings):
    return make_site(folder, top=f'influxdb = {{ url = "{url}", {keys} }}', port="tty", **settings)


@contextmanager
def writing(site, messages):
    """Queues the messages; gives the writer, and a function that waits for the queue to empty."""
    with in_place_of_worker(site) as processor:
        processor.take_messages(messages, NOW)
        with InfluxWriter(site, site.influxdb) as writer:
            yield (
                writer,
                lambda: wait_for(lambda: not processor.recorder.to_influxdb.waiting(), "the queue to empty"),
            )


def hundred(site):
    return [sealed(site, Cycle("bus", NOW, [Reading("d", "p", NOW + n + 0.000123, float(n)) for n in range(100)]), 1)]


def test_results_and_awkward_names_arrive_whole_by_the_1x_route(tmp_path, influxdb):
    site = site_for(tmp_path, influxdb.url, names=[AWKWARD])
    _, samples = season(site, fault("leak"), days=5, interval=60)
    samples[5] = samples[5]._replace(head=None)
    with writing(site, stream_of(site, samples)) as (writer, drained):
        drained()
    (alert,) = influxdb.query("SELECT * FROM alert")
    assert (alert["lateral"], alert["open"], writer.rejected) == (AWKWARD, 1, 0)
    assert alert["message"].startswith(f"{AWKWARD} is leaking")
    assert [len(influxdb.query(f'SELECT * FROM "{name}"')) for name in ("irrigation", "zone")] == [5, 5]
    (failed,) = influxdb.query("SELECT * FROM reading WHERE quality != ''")
    assert (failed["quality"], failed["value"]) == ("no_reply", None)
    assert {row["fieldType"] for row in influxdb.query("SHOW FIELD KEYS")} == {"float", "string"}


def test_the_v2_route_with_a_token(tmp_path, victoria_metrics):
    with FlakyDatabase(victoria_metrics.port) as relay:
        site = site_for(tmp_path, f"http://127.0.0.1:{relay.port}", 'org = "o", bucket = "b", token = "t"')
        with writing(site, hundred(site)) as (_, drained):
            drained()
    assert (relay.last_route, relay.last_authorization) == (
        "/api/v2/write?org=o&bucket=b&precision=ns",
        "Token t",
    )
    (series,) = wait_for(lambda: [s for s in victoria_metrics.export("reading_value") if len(s["values"]) == 100])
    assert (series["metric"]["site"], series["values"], series["timestamps"][1]) == (
        "farm",
        list(range(100)),
        (NOW + 1) * 1000,
    )


@pytest.mark.parametrize("status", [401, 403, 404, 429, 500, 503])
def test_a_refusal_that_may_pass_loses_nothing(tmp_path, influxdb, status):
    with FlakyDatabase(influxdb.port) as flaky:
        site, flaky.status = site_for(tmp_path, f"http://127.0.0.1:{flaky.port}"), status
        with writing(site, hundred(site)) as (writer, drained):
            assert str(status) in wait_for(lambda: writer.trouble.problem)
            flaky.status = None
            drained()
    assert [row["time"] for row in influxdb.query("SELECT * FROM reading")] == [
        int(NOW + n) * 10**6 + 123 for n in range(100)
    ]


def test_one_rejected_point_is_set_aside_and_a_large_batch_is_halved(tmp_path, influxdb):
    with FlakyDatabase(influxdb.port) as flaky:
        site, flaky.rejects, flaky.max_bytes = (
            site_for(tmp_path, f"http://127.0.0.1:{flaky.port}"),
            b"value=42.0 ",
            2000,
        )
        with writing(site, hundred(site)) as (_, drained):
            drained()
    assert [row["value"] for row in influxdb.query("SELECT * FROM reading")] == [n for n in range(100) if n != 42]
    assert site.data_file("rejected.lp").read_text().count("value=") == 1


def test_tls_and_passwords(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.crt")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(tmp_path / "server.pem")
    with InfluxDb(
        tmp_path / "db",
        f'auth-enabled = true\nhttps-enabled = true\nhttps-certificate = "{tmp_path}/server.pem"',
    ) as server:
        url, trusting = (
            f"https://127.0.0.1:{server.port}",
            ssl.create_default_context(cafile=tmp_path / "ca.crt"),
        )
        urlopen(
            f"{url}/query", b"q=CREATE USER me WITH PASSWORD 'hunter2' WITH ALL PRIVILEGES", context=trusting
        ).close()

        def refusal(keys):
            try:
                return InfluxClient(site_for(tmp_path, url, f'database = "farm", {keys}').influxdb).write(b"m v=1")
            except WriteError as error:
                return str(error)

        assert refusal('ca_file = "ca.crt", username = "me", password = "hunter2"') is None
        assert "401" in (wrong := refusal('ca_file = "ca.crt", username = "me", password = "hunter3"'))
        assert "hunter" not in wrong
        assert "certificate" in refusal('username = "me", password = "hunter2"').lower()
