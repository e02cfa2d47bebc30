"""From a sensor's messages to readings, with no broker."""

import json
import math
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq.radio.connection import Message
from daq.radio.sensor import Sensor
from dripcore.errors import SiteError
from dripcore.site import parse_site
from simulators.instruments.radio import RadioSensor
from simulators.radio import Air
from tests.support.radios import SOURCES, chirpstack, source_keys, things_stack

NOW = 1_780_000_000.0
KPA, METRES = 98.0665, 10
PLAIN = 'topic = "t"\npoints.pressure = { field = "object.pressure", unit = "kPa" }\n'
BARE = 'topic = "t"\npoints.pressure.unit = "kPa"\n'


def site_with(keys, top="", bus='port = "mqtt://127.0.0.1"'):
    return parse_site(f'name = "x"\n{top}\n[buses.b]\n{bus}\n[devices.d]\nbus = "b"\n{keys}')


class Rig:
    def __init__(self, keys, top=""):
        self.now = NOW
        self.sensor = Sensor(site_with(keys, top), "d", lambda: self.now)
        self.health = self.sensor.health

    def hear(self, payload, topic=None, now_is_set=True, **flags):
        """(seconds from NOW, value or quality) for each reading."""
        ours = topic if topic in self.sensor.topics else next(iter(self.sensor.topics))
        message = Message(topic or ours, payload.encode() if isinstance(payload, str) else payload, **flags)
        report = self.sensor.hear(ours, message, self.now, now_is_set)
        return [(r.time - NOW, r.quality if r.value is None else r.value) for r in report.readings] if report else []


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize("profile", SOURCES)
def test_each_source_is_read_at_its_own_time_with_its_profile_or_a_full_path(profile, named):
    _, _, topic, payload = SOURCES[profile]
    path = {"the-things-stack": "uplink_message.decoded_payload.pressure", "chirpstack": "object.pressure"}
    field = (path | {"tasmota": "ANALOG.Range"}).get(profile)
    by_hand = f'topic = "{topic}"\npoints.pressure.unit = "kPa"\n' + (
        f'points.pressure.field = "{field}"' * bool(field)
    )
    rig = Rig(source_keys(profile) if named else by_hand)
    assert rig.hear(payload(NOW - 700, KPA), topic) == [(0 if profile == "esphome" else -700, pytest.approx(10, 1e-4))]


@pytest.mark.parametrize(
    ("payload", "found"),
    [
        *((text, METRES) for text in ("98.0665", " 98.0665\r\n", '"98.0665"', "\ufeff9.80665E1\0")),
        *((f'{{"pressure": {text}}}', METRES) for text in ("98.0665", '"98.0665"')),
        *((text, "no_value") for text in ("nan", "None", "unavailable", '{"pressure": null}', '{"pressure": NaN}')),
        ("32767", "no_value"),
        *((text, "not_a_number") for text in ("ON", "1e999", '{"pressure": true}', '{"pressure": {"a": 1}}', "1e30")),
        *((text, None) for text in ("", "online", "Offline", '{"other": 1}', "[1]", '{"pressure": "offline"}')),
    ],
)
def test_what_a_payload_gives(payload, found):
    rig = Rig(BARE + "points.pressure.no_value = 0x7FFF")
    assert rig.hear(payload) == ([] if found is None else [(0, found)])
    assert not rig.health.refused


def test_paths_pass_through_lists_and_keys_with_dots():
    rig = Rig('topic = "t"\npoints.a.field = "ch.1.v"\npoints.b.field = "sensor.1.mA"')
    assert rig.hear('{"ch": [{"v": 1}, {"v": 2}], "sensor": 0, "sensor.1": {"mA": 3}}') == [(0, 2), (0, 3)]
    assert Rig('topic = "t"\npoints.a = {}\npoints.b = {}').hear("5") == []


@pytest.mark.parametrize("invert", [False, True])
def test_a_valve_reads_one_or_zero(invert):
    rig = Rig(f'topic = "t"\npoints.v = {{ {"invert = true" * invert} }}', 'zones.z.valve = "d.v"')
    for state, payloads in enumerate((["OFF", "closed", "0", '{"v": false}'], ["on", "OPEN", "100", '{"v": "ON"}'])):
        assert [rig.hear(payload) for payload in payloads] == [[(0, state != invert)]] * 4


@pytest.mark.parametrize(
    ("time", "taken"),
    [
        *((NOW * scale - 90 * scale, -90) for scale in (1, 1e3, 1e6)),
        ("2026-05-28T22:25:10+02:00", -90),
        ("2026-05-28 22:25:10", -90),  # the site's zone
        *((wrong, 0) for wrong in (12345, "1970-01-01T00:03:00", "2099-01-01T00:00:00Z", NOW + 3600, "noon", None)),
    ],
)
def test_a_time_is_used_unless_no_working_clock_could_show_it(time, taken):
    assert Rig(BARE, 'timezone = "Europe/Madrid"').hear(json.dumps({"time": time, "pressure": 0})) == [(taken, 0)]


def test_the_payloads_time_can_be_turned_off_and_is_trusted_over_an_unset_gateway():
    assert Rig(PLAIN + 'time_field = ""').hear(chirpstack(NOW - 90, 0)) == [(0, 0)]
    assert Rig(PLAIN).hear(chirpstack(NOW + 86400, 0), now_is_set=False) == [(86400, 0)]


def test_a_clock_in_another_zone_is_found_out_and_the_repeated_hour_is_told_apart():
    rig, offsets = Rig(source_keys("tasmota")), []
    for _ in range(3):
        rig.now += 300
        offsets += [time + NOW - rig.now for time, _ in rig.hear(SOURCES["tasmota"][3](rig.now - 7200, 0))]
    assert offsets == [-7200, 0, 0]
    assert "time zone" in rig.health.problem
    for fold in (0, 1):
        rig = Rig(BARE, 'timezone = "Europe/Madrid"')
        rig.now = datetime(2026, 10, 25, 2, 30, fold=fold, tzinfo=ZoneInfo("Europe/Madrid")).timestamp() + 2
        assert rig.hear('{"Time": "2026-10-25T02:30:00", "pressure": 0}') == [(rig.now - 2 - NOW, 0)]


def test_a_slow_clock_that_names_its_zone_is_believed_but_told():
    rig = Rig(PLAIN)
    for count, lag in enumerate((900, 400, 400, 400, *[3600] * 5)):
        assert rig.health.problem is None
        rig.now += 6000
        assert rig.hear(chirpstack(rig.now - lag, 0, count)) == [(rig.now - lag - NOW, 0)]
    assert "always behind" in rig.health.problem


def test_a_repeat_counts_once_and_a_late_report_is_used():
    rig = Rig(source_keys("the-things-stack"))
    assert rig.hear(things_stack(NOW - 10, KPA, 0)) == [(-10, METRES)]
    assert rig.hear(things_stack(NOW - 10, KPA, 0)) == []
    assert rig.hear(things_stack(NOW - 4, KPA, 0)) == []  # the node sent its frame again
    assert rig.hear(things_stack(NOW - 1200, 0, 9)) == [(-1200, 0)]
    assert rig.sensor.latest["pressure"].value == METRES
    rig.now += 1200
    assert rig.hear(things_stack(rig.now, KPA, 0)) == [(1200, METRES)]  # it has restarted, and counts afresh
    assert rig.hear(things_stack(NOW - 1200, 0, 9)) == []


def test_a_steady_bare_value_is_no_repeat_unless_the_broker_says_so():
    rig = Rig(BARE)
    assert rig.hear("0", number=1) == rig.hear("0", number=2) == rig.hear("0", number=3, redelivered=True) == [(0, 0)]
    assert rig.hear("0", number=2, redelivered=True) == []


def test_what_is_retained_or_waited_with_no_time_is_no_fresh_reading():
    rig = Rig(
        BARE + 'points.v = { topic = "v", state = true }\npoints.l = { topic = "l", unit = "L", per_interval = true }'
    )
    assert rig.hear("1", retained=True) == rig.hear("ON", "v", retained=True) == rig.hear("5", "l", retained=True) == []
    assert Rig(PLAIN).hear(chirpstack(NOW - 5, 0), retained=True) == []
    assert rig.hear("1", waited=True) == []
    assert rig.health.refused == {"stale": 1}
    assert rig.hear("5", "l", waited=True) + rig.hear("ON", "v", waited=True) == [(0, 5), (0, 1)]
    rig.now += 60
    assert rig.hear("ON", "v", retained=True) == []
    assert rig.hear("OFF", "v", retained=True) == [(60, 0)]  # it shut while the broker was out of reach


def test_joins_and_statuses_are_no_fault_but_a_misnamed_field_is_told():
    rig = Rig(source_keys("chirpstack"))
    for event in ("join", "status", "log", "join"):
        assert (
            rig.hear('{"time": "2026-05-28T20:00:00Z", "margin": 10}', f"application/7/device/a8/event/{event}") == []
        )
    assert (rig.health.problem, rig.health.errors) == (None, 0)
    rig = Rig(PLAIN.replace("object.pressure", "object.presure"))
    for count in range(3):
        assert rig.hear(chirpstack(NOW, 0, count)) == []
    assert rig.health.problem == 'its payloads have no field "object.presure"; did you mean "object.pressure"?'


def test_silence_allows_for_lost_reports_and_is_then_told_each_period():
    rig, told = Rig(PLAIN + 'reports_every = "20 min"'), []
    rig.hear(chirpstack(NOW, 0))
    for minute in range(160):
        rig.now = NOW + 60 * minute
        told += [(minute, reading.value, reading.quality) for reading in rig.sensor.overdue(rig.now)]
    assert told == [(130, None, "no_report"), (150, None, "no_report")]
    assert "stopped" in rig.health.problem
    rig.hear(chirpstack(rig.now, 0, 8))
    assert (rig.health.quality, rig.health.problem) == ("good", None)


@pytest.mark.parametrize(
    ("keys", "sound", "low"), [('"%"', 20, 19), ('"V"', 3.3, 2.6), ('"V"\nlow_battery = 3.4', 3.6, 3.3)]
)
def test_a_low_battery_is_told(keys, sound, low):
    rig = Rig(f"{source_keys('chirpstack')}points.battery.unit = {keys}")
    rig.hear(chirpstack(NOW - 600, 0, battery=sound))
    assert rig.health.problem is None
    rig.hear(chirpstack(NOW, 0, battery=low))
    assert "battery is under" in rig.health.problem


def test_bad_payloads_and_a_flood_are_counted_and_logged_once(caplog):
    rig = Rig(BARE)
    for payload in (b"\xff\xfe", '{"pressure": 1', "1,5", "12 kPa", "9" * 70_000, "[" * 60_000, "[" * 40 + "]" * 40):
        assert rig.hear(payload) == []
    assert sum(len(rig.hear(str(number))) for number in range(1000)) == 100
    assert rig.health.refused == {"malformed": 4, "oversized": 1, "too_deep": 2, "flood": 900}
    assert len(caplog.records) == 1
    rig.now += 90
    assert rig.hear("0") == [(90, 0)]
    assert rig.health.problem is None


JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=6) | st.datetimes().map(str),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["object", "pressure", "time", "fCnt"]), inner)
    ),
    max_leaves=8,
)
SOUND = chirpstack(NOW, KPA).encode()
MANGLED = st.builds(
    lambda a, b, c: SOUND[:a] + b + SOUND[c:], st.integers(0, 130), st.binary(max_size=9), st.integers(0, 130)
)


@given(st.lists(JSON.map(json.dumps) | MANGLED, max_size=4), st.sampled_from([BARE, PLAIN]))
def test_any_payload_gives_sound_readings_or_none(payloads, keys):
    rig = Rig(keys, 'timezone = "Asia/Shanghai"')
    for time, found in (reading for payload in payloads for reading in rig.hear(payload)):
        assert 0 < NOW + time <= NOW + 300
        assert found in ("no_value", "not_a_number") or math.isfinite(found)


@pytest.mark.parametrize("profile", SOURCES)
def test_the_simulators_reports_each_count_once_at_their_own_time(profile):
    rig = Rig(source_keys(profile) + 'reports_every = "10 min"')
    sensor = RadioSensor(rig.sensor.device, lambda: {"pressure": (air.now - NOW) / 1e4})
    air, sent, heard = Air({"d": sensor}, NOW, lost=0.1, late=0.2, repeated=0.2), [], []
    for rig.now in range(int(NOW), int(NOW) + 200 * 600, 30):
        for each in air.until(rig.now):
            sent.append(each)
            heard += rig.hear(each.payload, each.topic)
    reports = [each for each in sent if not each.topic.endswith("join")]
    assert {each.topic for each in reports} == {SOURCES[profile][2].replace("/7/", "/simulated/")}
    assert 165 < len(heard) == len(set(reports)) < 195
    assert all(value == pytest.approx(time / 1e4, abs=0.004) for time, value in heard)
    if profile != "esphome":
        assert len(reports) > len(heard)
        assert heard != sorted(heard)


@pytest.mark.parametrize(
    ("keys", "bus", "said"),
    [
        ('points.p.unit = "m"', 'port = "mqtt://h"', "devices.d.topic: missing"),
        (BARE, 'port = "tty"', "devices.d.bus: it publishes for itself"),
        (BARE.replace('"t"', '"a/#/b"'), 'port = "mqtt://h"', "devices.d.topic: in a topic"),
        (BARE + "points.pressure.register = 1", 'port = "mqtt://h"', "a payload has no registers"),
        ('profile = "tasmota"\ntopic = "t"', 'port = "mqtt://h"', "name those in use, as in"),
        (BARE + "low_battery = 3", 'port = "mqtt://h"', "no point called battery"),
        (BARE, 'port = "mqtt://me:s3cret@h"', "keep credentials out of the URL"),
        (BARE, 'port = "mqtt://h"\npassword = "s3cret"', "password needs username"),
        (BARE, 'port = "mqtt://h"\nca_file = "ca"', "need an mqtts:// port"),
        (BARE, 'port = "mqtt://h"\nrts = "high"', "rts applies to a serial device"),
    ],
)
def test_a_site_that_cannot_work_is_refused(keys, bus, said):
    with pytest.raises(SiteError, match=said) as refusal:
        site_with(keys, bus=bus)
    assert "s3cret" not in str(refusal.value)
