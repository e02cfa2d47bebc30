"""Valve states, meters as they are sold, and codes for "no value"."""

import re
import struct
import subprocess

import pytest

from daq.drivers.modbus.decode import point_reader
from daq.drivers.modbus.framing import Request
from daq.drivers.modbus.plan import Span
from daq.errors import PollError
from dripcore.errors import SiteError
from dripcore.site import Point, load_site
from tests.support.buses import bench, bus_file
from tests.support.processes import need

VALVES = """address = 7
points.a = { table = "coil", register = 0 }
points.b = { table = "coil", register = 1, invert = true }
points.c = { table = "coil", register = 9 }
points.d = { table = "discrete", register = 3 }
points.e = { register = 2, bit = 0 }
points.f = { register = 2, bit = 15 }
points.g = { register = 2, bit = 4, invert = true }
points.h = { table = "input", register = 4, type = "uint32", order = "CDAB", bit = 17 }
points.i = { register = 3, state = true }
max_gap = 10
"""


@pytest.mark.parametrize("settings", [{}, {"bus": 'framing = "ascii"'}, {"port": "tcp://127.0.0.1:1"}], ids=str)
def test_each_valve_reads_open_or_shut_whatever_its_neighbours_do(tmp_path, settings):
    with bench(tmp_path, {"d": VALVES}, **settings) as rig:
        for opened in ("", "abcdefghi", *"abcdefghi"):
            states = {f"d.{point}": float(point in opened) for point in "abcdefghi"}
            for point, state in states.items():
                rig.simulator.set_value(point, state)
            assert rig.poll_until_good() == states


def test_mbpoll_sees_the_same_bits(tmp_path):
    with bench(tmp_path, {"d": VALVES}, port="tcp://127.0.0.1:1") as rig:
        for point in "abcdefghi":
            rig.simulator.set_value(f"d.{point}", float(point in "cdfh"))
        port = rig.simulator.site.buses["b"].endpoint[1]

        def mbpoll(table, first, count):
            options = f"-1 -0 -a 7 -p {port} -t {table} -r {first} -c {count} 127.0.0.1".split()
            shown = subprocess.run([need("mbpoll"), *options], capture_output=True, text=True, check=True).stdout
            return [int(number) for number in re.findall(r"^\[\d+\]:\s+(\d+)", shown, re.MULTILINE)]

        assert mbpoll(0, 0, 10) == [0, 1, 0, 0, 0, 0, 0, 0, 0, 1]
        assert mbpoll(1, 2, 2) == [0, 1]
        assert mbpoll(4, 2, 1) == [0x8010]
        assert mbpoll(3, 4, 2) == [0, 2]


def test_the_modbus_specifications_example_of_coils():
    """Coils 20 to 38, at wire address 19; the reply is CD 6B 05."""
    request = Request("tcp", 1, "coil", 19, 19)
    assert request.frame(1)[7:] == bytes.fromhex("01 0013 0013")
    data = request.parse(bytes.fromhex("0001 0000 0006 01 01 03 CD 6B 05"))
    readers = [point_reader(Point(table="coil", register=at), [Span("coil", 19, 19)]) for at in range(19, 38)]
    assert "".join(f"{read([data]):.0f}" for read in readers) == "10110011" + "11010110" + "101"


@pytest.mark.parametrize(
    ("keys", "code", "data"),
    [
        ({"type": "int16", "scale": 0.1}, 0x7FFF, b"\x7f\xff"),
        ({"type": "int16"}, 0xFFFF, b"\xff\xff"),
        ({"type": "int16"}, [0x7FFF, -32768], b"\x80\0"),
        ({"type": "uint16"}, -1, b"\xff\xff"),
        ({"type": "int32", "order": "CDAB"}, 0x80000000, b"\0\0\x80\0"),
        ({"type": "uint64"}, -1, b"\xff" * 8),
        ({"type": "float32"}, -999.9, struct.pack(">f", -999.9)),
        ({"type": "float32"}, 0x4B7FFFFF, b"\x4b\x7f\xff\xff"),
        ({"type": "int16", "exponent": {"register": 1, "sign": -1}}, 0x7FFF, b"\x7f\xff\0\2"),
    ],
)
def test_a_code_for_no_value_gives_a_quality_and_never_a_pressure(keys, code, data):
    point = Point.model_validate({"register": 0, "unit": "m", "no_value": code} | keys)
    read = point_reader(point, [Span("holding", 0, 4)])
    with pytest.raises(PollError, match="no_value"):
        read([data.ljust(8, b"\0")])
    assert read([bytes(8)]) == 0


@pytest.mark.parametrize(
    "device",
    [
        'address = 1\nprofile = "rs485-pressure"\npoints.pressure = { unit = "kPa", no_value = 0x7FFF }',
        'address = "0"\nprofile = "sdi12-pressure"\npoints.pressure = { unit = "kPa", no_value = -9999 }',
    ],
)
def test_the_simulator_sends_the_code(tmp_path, device):
    with bench(tmp_path, {"d": device}) as rig:
        rig.simulator.break_device("d", "no_value", replies=2)
        assert rig.poll() == {"d.pressure": "no_value"}
        assert rig.poll_until_good() == {"d.pressure": pytest.approx(10, abs=0.01)}


def test_a_meter_gives_a_total_a_rate_an_intervals_volume_or_pulses(tmp_path):
    meters = """address = 1
        points.total = { register = 0, per_pulse = "10 L" }
        points.rate = { register = 2, unit = "gpm", scale = 0.01 }
        points.frequency = { register = 4, unit = "Hz", per_pulse = "0.5 L" }
        points.interval = { register = 6, per_pulse = "10 L", per_interval = true }"""
    with bench(tmp_path, {"d": meters}) as rig:
        points = rig.simulator.site.devices["d"].points.values()
        assert [(point.meter_kind, point.inside_unit) for point in points] == [
            ("total", "L"),
            ("rate", "L/h"),
            ("rate", "L/h"),
            ("interval", "L"),
        ]
        rig.simulator.set_value("d.rate", 2271.247)
        rig.simulator.set_value("d.frequency", 9000)
        intervals = []
        for litres in (100, 125, 125, 151):
            rig.simulator.set_value("d.total", litres)
            rig.simulator.set_value("d.interval", litres)
            found = rig.poll_until_good()
            intervals.append(found.pop("d.interval"))
        assert intervals == [0, 20, 0, 30]
        assert found == pytest.approx({"d.total": 150, "d.rate": 2271.247, "d.frequency": 9000})
    assert point_reader(list(points)[2], [Span("holding", 4, 1)])([b"\0\5"]) == 5 * 0.5 * 3600


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ("bit = 16", "a uint16 has no bit 16"),
        ('bit = 1, type = "float32"', "a float32 has no bit 1"),
        ('table = "coil", bit = 1', "leave out bit"),
        ('table = "coil", unit = "kPa"', "takes no unit"),
        ('unit = "kPa", no_value = 3276.7', "give the raw number, before scale"),
        ('unit = "kPa", no_value = 0x7FFFFFFF', "cannot hold no_value"),
        ('unit = "L/h", per_interval = true', "per_interval applies to a volume"),
        ('field = "a"', "only a device on an mqtt:// bus has fields"),
    ],
)
def test_a_point_that_cannot_work_is_refused(tmp_path, keys, said):
    with pytest.raises(SiteError, match=rf"devices\.d\.points\.p.*{said}"):
        load_site(bus_file(tmp_path, {"d": f"address = 1\npoints.p = {{ register = 0, {keys} }}"}))
