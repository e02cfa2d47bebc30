import json
import ssl
import time
from contextlib import contextmanager
from urllib.request import urlopen

import pytest
import trustme

from analytics.outlets import influx_queue, refusals
from analytics.outlets.influx import InfluxClient, InfluxWriter, WriteError
from analytics.worker.offline import in_place_of_worker
from dripcore.messages import Cycle
from dripcore.readings import Reading
from dripcore.site import load_site
from simulators.outages import FlakyDatabase
from tests.support.farms import fault, make_site, season, write_site
from tests.support.gateways import numbered, sealed, stream_of
from tests.support.histories import deliver, to_influxdb
from tests.support.processes import dripwatch, dripwatch_json, wait_for
from tests.support.servers import InfluxDb

NOW = 1.79e9
AWKWARD = 'a b,c=d "e" 东'


def site_for(folder, url, keys='database = "farm"', **settings):
    return make_site(folder, top=f'influxdb = {{ url = "{url}", {keys} }}', port="tty", **settings)


def waiting(processor, writer):
    return influx_queue.health(processor.db, processor.recorder.to_influxdb, writer.written_through).waiting


@contextmanager
def writing(site, messages):
    """Queues the messages; gives the writer, and a function that waits for the queue to empty."""
    with in_place_of_worker(site) as processor:
        processor.take_messages(messages, NOW)
        with InfluxWriter(site, site.influxdb) as writer:
            yield (
                writer,
                lambda: wait_for(lambda: not waiting(processor, writer), "the queue to empty"),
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


@pytest.mark.parametrize("status", [200, 400, 401, 403, 404, 422, 429, 500, 503])
def test_a_refusal_that_may_pass_loses_nothing(tmp_path, influxdb, status):
    with FlakyDatabase(influxdb.port) as flaky:
        site, flaky.status = site_for(tmp_path, f"http://127.0.0.1:{flaky.port}"), status
        with writing(site, hundred(site)) as (writer, drained):
            assert str(status) in wait_for(lambda: writer.trouble.problem)
            assert flaky.requests < 8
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


def test_doctor_does_not_take_a_refusal_of_every_write_for_success(tmp_path, influxdb):
    with FlakyDatabase(influxdb.port) as proxy:
        proxy.status = 400
        top = f'influxdb = {{ url = "http://127.0.0.1:{proxy.port}", database = "farm" }}'
        checks = json.loads(dripwatch("doctor", write_site(tmp_path, top=top), "--json").stdout)["checks"]
    (found,) = (check for check in checks if check["name"] == "InfluxDB")
    assert (found["result"], "answers 400" in found["finding"]) == ("fail", True)


def test_points_older_than_the_retention_cost_few_requests_and_can_be_sent_again(tmp_path, influxdb):
    influxdb.query("CREATE DATABASE farm WITH DURATION 1d")
    times = [round(time.time()) - 30 * 86400 + n for n in range(3000)] + [round(time.time())]
    with FlakyDatabase(influxdb.port) as relay:
        top = f'influxdb = {{ url = "http://127.0.0.1:{relay.port}", database = "farm" }}'
        site = load_site(path := write_site(tmp_path, top=top, port="tty"))
        deliver(site, numbered(site, [Cycle("bus", at, [Reading("d1", "p", at, 1.0)]) for at in times]), time.time())
        assert to_influxdb(site).rejected == 3000
        assert (relay.requests < 6, len(influxdb.query("SELECT * FROM reading"))) == (True, 1)
        influxdb.query("ALTER RETENTION POLICY autogen ON farm DURATION INF")
        assert dripwatch_json("resend", path) == {"queued": 3000}
        assert to_influxdb(site).rejected == 0
    assert len(influxdb.query("SELECT * FROM reading")) == 3001


def test_readings_that_the_server_has_lost_can_be_sent_again(tmp_path, influxdb):
    top = f'influxdb = {{ url = "{influxdb.url}", database = "farm" }}'
    site, now = load_site(path := write_site(tmp_path, top=top, port="tty")), round(time.time())
    deliver(site, numbered(site, [Cycle("bus", at, [Reading("d1", "p", at, 1.0)]) for at in range(now - 9, now)]), now)
    to_influxdb(site)
    influxdb.query("DROP MEASUREMENT reading")
    assert dripwatch_json("resend", path, "--readings") == {"queued": 9}
    to_influxdb(site)
    assert len(influxdb.query("SELECT * FROM reading")) == 9


@pytest.mark.parametrize("bad", [b'm,a=b v="text" 2', b"m,a=b v=1..2 2"])
def test_a_real_refusal_names_its_point(tmp_path, influxdb, bad):
    client, batch = InfluxClient(site_for(tmp_path, influxdb.url).influxdb), [b"n,a=b v=1 1", bad, b"m,a=b w=1 3"]
    client.write(b"m,a=b v=1 1")
    with pytest.raises(WriteError) as refusal:
        client.write(b"\n".join(batch))
    assert refusals.named(refusal.value.said, batch) == [bad]


def test_a_server_that_cannot_delete_holds_nothing_up_and_that_is_told(tmp_path, victoria_metrics):
    site = site_for(tmp_path, victoria_metrics.url, 'org = "o", bucket = "b", token = "t"')
    with in_place_of_worker(site) as processor, processor.commit():
        processor.recorder.ask_influxdb(influx_queue.Erase("irrigation", {"lateral": AWKWARD}))
    assert "answers 400" in to_influxdb(site).unerased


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
