import time

import pytest

from analytics.store.records import Records
from analytics.worker.offline import in_place_of_worker
from analytics.worker.service import Worker
from simulators.outages import corrupt_file
from tests.support.farms import fault, make_site, season
from tests.support.gateways import stream_of
from tests.support.processes import wait_for
from tests.support.servers import Subscriber


@pytest.fixture
def site(tmp_path, mosquitto):
    """With a leak that is open and a clog that has cleared, neither yet published."""
    site = make_site(
        tmp_path,
        names=["a/#", "B"],
        port="tty",
        top=f'mqtt = {{ url = "{mosquitto.url}", home_assistant = true }}',
    )
    _, samples = season(
        site, fault("leak", lateral="a/#") + fault("clog", size=0.12, lateral="B", until="5 d"), interval=60
    )
    with in_place_of_worker(site) as processor:
        processor.take_messages(stream_of(site, samples), time.time())
    return site


def retained_alerts(mosquitto):
    with Subscriber(mosquitto.port, "dripwatch/farm/alerts/#") as late:
        late.client.publish("dripwatch/farm/alerts/end", b"0", 1)
        wait_for(lambda: any(payload == 0 for _, payload in late.messages))
        return [(topic.split("/")[3], alert["kind"]) for topic, alert in list(late.messages) if alert]


def test_open_alerts_are_retained_survive_a_forgetful_broker_and_are_not_repeated_by_a_restart(site, mosquitto):
    with Subscriber(mosquitto.port) as subscriber:
        with Worker(site, site.mqtt):
            wait_for(lambda: any(alert["cleared_at"] for alert in subscriber.payloads("/alerts/B/")))
            wait_for(lambda: len(subscriber.payloads("/receipts")) >= 3)
        assert retained_alerts(mosquitto) == [("a%2F%23", "leak")]
        assert subscriber.payloads("/zones/main")[-1]["measured_cu"] > 0.95
        subscriber.messages.clear()
        with Worker(site, site.mqtt):
            wait_for(lambda: len(subscriber.payloads("/receipts")) >= 4)
        assert subscriber.payloads("/alerts/") == []
    with Worker(site, site.mqtt):
        mosquitto.kill()
        mosquitto.start()
        assert wait_for(lambda: retained_alerts(mosquitto)) == [("a%2F%23", "leak")]


def test_home_assistant_is_told_of_keys_that_the_state_has(site, mosquitto):
    with Subscriber(mosquitto.port) as subscriber, Worker(site, site.mqtt):
        entities = wait_for(lambda: len(found := subscriber.payloads("homeassistant/")) == 12 and found)
        states = wait_for(lambda: len(subscriber.payloads("/laterals/")) >= 2 and dict(subscriber.messages))
    assert len({entity["unique_id"] for entity in entities}) == 12
    for entity in entities:
        assert entity["value_template"].split("value_json.")[1].split()[0] in states[entity["state_topic"]]


def test_a_silent_gateway_and_a_full_disk_raise_alerts_for_the_site(tmp_path, mosquitto):
    top = f'mqtt.url = "{mosquitto.url}"\nanalysis.gateway_silent_after = "1 s"\nstorage.min_free_mb = 999999999'
    site = make_site(tmp_path, port="tty", top=top)
    with Subscriber(mosquitto.port) as subscriber, Worker(site, site.mqtt):
        wait_for(lambda: {alert["detail"] for alert in subscriber.payloads("/alerts/site/")} == {"gateway", "storage"})
        subscriber.client.publish("dripwatch/farm/readings/bus", stream_of(site, season(site, days=1)[1][:1])[0][1], 1)
        wait_for(lambda: subscriber.payloads("/receipts")[-1]["streams"])
    with Records(site) as records:
        assert "MB free" in next(alert for alert in records.alerts() if alert.detail == "storage").message


def test_a_corrupt_history_is_kept_and_the_worker_starts(site, caplog):
    corrupt_file(site.data_file("db"))
    with Worker(site, site.mqtt) as worker:
        assert worker.failure() is None
    assert "is corrupt" in caplog.text
    assert list(site.data_dir.glob("*.corrupt-*"))
