"""The faults that users of other gateways report, where they concern the bus."""

import logging

import pytest
from hypothesis import given
from hypothesis import strategies as st

from daq import poller
from daq.drivers import DRIVERS
from daq.drivers.base import Driver, converter
from daq.drivers.modbus.framing import Request
from daq.errors import PollError
from daq.poller import BusReader, next_tick
from dripcore.site import Point, load_site
from simulators import Simulator
from simulators.instruments.modbus import ModbusUnit, frame_reply
from tests.support.buses import bench, bus_file
from tests.support.processes import dripwatch, dripwatch_json, free_port, wait_for


def unit(address, more=""):
    return (
        f'address = {address}\n{more}\npoints.a = {{ register = 0, type = "float32" }}\n'
        f'points.b = {{ register = 10, type = "float32" }}'
    )


def test_a_dead_unit_hides_no_other_and_is_logged_once(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    with bench(tmp_path, {"first": unit(1), "second": unit(2)}) as rig:
        rig.simulator.break_device("first", "dead")
        for _ in range(5):
            assert rig.poll() == {"first.a": "no_reply", "first.b": "no_reply", "second.a": 1, "second.b": 1}
        assert rig.reader.health.devices["first"].polls < 3
        rig.simulator.break_device("first", None)
        rig.poll_until_good()
    about_it = [record.message for record in caplog.records if "first" in record.message]
    assert len(about_it) == 2
    assert "answers again" in about_it[1]


@pytest.mark.parametrize("interval", [0, 1])
def test_with_3_of_30_dead_the_others_keep_90_percent_of_their_rate(tmp_path, monkeypatch, interval):
    """On a simulated clock: a poll takes 25 ms, and a timeout twice 0.5 s."""
    clock, dead = [1.0], set()

    class Timed(Driver):
        def read(self):
            clock[0] += 1.0 if self.name in dead else 0.025
            if self.name in dead:
                raise PollError("no_reply")
            return self.pick([1.0])

    monkeypatch.setitem(DRIVERS, "modbus", Timed)
    monkeypatch.setattr(poller, "time", type("Clock", (), {"monotonic": staticmethod(lambda: clock[0])}))
    site = load_site(bus_file(tmp_path, {f"d{n}": unit(n) for n in range(1, 31)}, f'interval = "{interval} s"'))
    service = poller.Poller(BusReader(site, "b", lambda: clock[0]), lambda *_: None)

    def polls_in_ten_minutes():
        health, end = service.reader.health.devices["d30"], clock[0] + 600
        before = health.polls
        while clock[0] < end:
            pause = service.step()
            clock[0] += max(0, pause)
        return health.polls - before

    healthy = polls_in_ten_minutes()
    dead.update(["d1", "d7", "d20"])
    assert polls_in_ten_minutes() >= 0.9 * healthy
    dead.clear()
    polls_in_ten_minutes()
    assert {device.quality for device in service.reader.health.devices.values()} == {"good"}


@pytest.mark.parametrize("port", ["/dev/ttyUSB0", "rtu+tcp://127.0.0.1:1", "tcp://127.0.0.1:1"])
def test_a_late_reply_is_never_taken_for_the_next_requests(tmp_path, port):
    with bench(tmp_path, {"d": unit(1)}, port=port) as rig:
        rig.simulator.set_value("d.a", 11)
        rig.simulator.set_value("d.b", 22)
        rig.simulator.break_device("d", "late", replies=1)
        assert rig.poll()["d.a"] == "no_reply"
        assert rig.poll_until_good() == rig.poll_until_good() == {"d.a": 11, "d.b": 22}


def test_a_request_that_the_device_ignores_hides_no_other_point(tmp_path, monkeypatch):
    answer = ModbusUnit.answer
    monkeypatch.setattr(ModbusUnit, "answer", lambda *call: answer(*call) if call[1][2] else b"")
    with bench(tmp_path, {"d": unit(1)}) as rig:
        assert wait_for(lambda: (found := rig.poll())["d.b"] == 1 and found)["d.a"] == "no_reply"


def test_stale_replies_in_front_of_the_right_one_are_passed_over():
    tcp, rtu = Request("tcp", 1, "input", 0, 1), Request("rtu", 1, "input", 0, 1)
    tcp.frame(8)
    assert (
        tcp.parse(frame_reply("tcp", b"\0\7\0\0", 1, b"\4\2no") + frame_reply("tcp", b"\0\x08\0\0", 1, b"\4\2ok"))
        == b"ok"
    )
    stale = [frame_reply("rtu", b"", *reply) for reply in ((2, b"\4\2no"), (1, b"\3\2no"), (1, b"\4\4nono"))]
    assert rtu.parse(b"".join(stale)) is None
    assert rtu.parse(b"".join(stale) + frame_reply("rtu", b"", 1, b"\4\2ok")) == b"ok"


@pytest.mark.parametrize("port", ["/dev/ttyUSB0", "tcp://127.0.0.1:1"])
def test_a_replugged_adapter_is_reopened(tmp_path, port):
    with bench(tmp_path, {"d": unit(1)}, port=port) as rig:
        rig.poll_until_good()
        rig.simulator.unplug("b")
        assert rig.poll()["d.a"] == rig.poll()["d.a"] == "no_port"
        rig.simulator.replug("b")
        assert rig.poll_until_good()["d.a"] == 1


def test_a_request_too_long_for_the_device_is_split_between_values(tmp_path):
    with bench(tmp_path, {"d": unit(1, "max_registers = 2")}) as rig:
        hopeful = rig.simulator.site.devices["d"].model_copy(update={"max_registers": 125, "max_gap": 20})
        driver = DRIVERS["modbus"]("d", hopeful, rig.reader.transport, float)
        assert [reading.value for reading in driver.read()] == [1, 1]


@pytest.mark.parametrize(
    ("device", "fault", "quality"),
    [
        ('profile = "keller-series-30"', "nan", "not_a_number"),
        ('profile = "tuf-2000m"', "status", "no_signal"),
        (
            'profile = "waveshare-analog-8ch"\npoints.ch1.range = ["0 m", "20 m"]',
            "broken_loop",
            "broken_loop",
        ),
    ],
)
def test_a_failed_sensor_gives_a_quality_and_no_value(tmp_path, device, fault, quality):
    with bench(tmp_path, {"d": f"address = 1\n{device}"}) as rig:
        rig.simulator.break_device("d", fault)
        assert set(rig.poll().values()) == {quality}


def test_the_simulator_gives_stray_zeros_wraps_and_float32_steps(tmp_path):
    points = (
        'points.short = { register = 0, unit = "L" }\npoints.float = { register = 1, type = "float32", unit = "m3" }'
    )
    with bench(tmp_path, {"d": f"address = 1\n{points}"}) as rig:
        rig.simulator.set_value("d.short", 65540)
        rig.simulator.set_value("d.float", 40482830)
        rig.simulator.break_device("d", "zero", replies=1)
        assert [rig.poll(), rig.poll()] == [
            {"d.short": 0, "d.float": 0},
            {"d.short": 4, "d.float": 40482828.125},
        ]


def test_scale_offset_absolute_pressure_and_gauge_height():
    keys = {
        "unit": "kPa",
        "scale": 0.1,
        "offset": 5,
        "absolute": True,
        "atmosphere": "95 kPa",
        "height": "0.4 m",
    }
    assert converter(Point.model_validate(keys))(1880.665) == pytest.approx(10.4)


@given(st.floats(0.1, 300), st.integers(0, 10**7), st.floats(0.01, 0.99))
def test_the_schedule_does_not_drift(interval, cycles, lateness):
    assert next_tick(5, interval, 5 + (cycles + lateness) * interval) == 5 + (cycles + 1) * interval


def test_a_missing_port_and_a_refused_connection_get_one_message_each(tmp_path):
    for port, said in (
        (tmp_path / "ttyNone", "no such port"),
        (f"tcp://127.0.0.1:{free_port()}", "Connection refused"),
    ):
        done = dripwatch("read", bus_file(tmp_path, {"a": unit(1), "b": unit(2)}, port=port))
        assert done.returncode == 1
        assert done.stderr.count("\n") == done.stderr.count(said) == 1


def test_a_wrong_baud_rate_is_named_and_scan_finds_the_right_one(tmp_path):
    with Simulator(bus_file(tmp_path, {"d": unit(3)}, "baud = 19200", port="tty")) as simulator:
        simulator.set_value("d.a", 1.5)
        done = dripwatch("read", bus_file(tmp_path, {"d": unit(3)}, "baud = 9600", port="tty"))
        assert done.returncode == 1
        assert done.stderr.count("\n") == done.stderr.count("check the baud rate and framing (9600 baud") == 1
        port = simulator.ports["b"]
        found = dripwatch_json(
            "scan", port, "--addresses", "2-3", "--baud", 9600, "--baud", 19200, "--timeout", "0.4 s"
        )
        assert [(d["address"], d["baud"], d["framing"]) for d in found["devices"]] == [(3, 19200, "rtu")]
        first = dripwatch_json("probe", port, "--address", 3, "--baud", 19200)["registers"][0]
        assert (first["hex"], first["decodings"]["float32 ABCD"], first["decodings"]["uint16 BADC"]) == (
            "3fc0",
            1.5,
            0xC03F,
        )


@pytest.mark.parametrize(
    ("protocol", "device", "address"),
    [
        ("cjt188", 'profile = "cjt188"', "78330011223344"),
        ("sdi12", 'profile = "sdi12-pressure"\npoints.pressure.unit = "m"', "1"),
    ],
)
def test_scan_finds_other_protocols_addresses(tmp_path, protocol, device, address):
    with Simulator(bus_file(tmp_path, {"d": f'{device}\naddress = "{address}"'}, port="tty")) as simulator:
        found = dripwatch_json(
            "scan", simulator.ports["b"], "--protocol", protocol, "--baud", 9600, "--timeout", "0.3 s"
        )
    assert [device["address"] for device in found["devices"]] == [address]
