"""One contract, for every shipped profile and every transport."""

import pytest

from dripcore.site.profiles import profile_files, read_profile
from tests.support.buses import bench
from tests.support.farms import ROOT
from tests.support.radios import SOURCES

KELLER = 'profile = "keller-series-30"\naddress = 3'
# The device's keys, its point, the value to carry and the error allowed, and the bus's settings.
CASES = {
    "tuf-2000m": (
        'profile = "tuf-2000m"\naddress = 1',
        "total",
        40482831.5,
        0.01,
        {"bus": 'framing = "ascii"'},
    ),
    "keller-series-30": (KELLER, "pressure", 9.87, 1e-5, {}),
    "rs485-pressure": (
        'profile = "rs485-pressure"\naddress = 9\npoints.pressure.unit = "kPa"',
        "pressure",
        -0.21,
        0.001,
        {},
    ),
    "waveshare-analog-8ch": (
        'profile = "waveshare-analog-8ch"\naddress = 1\npoints.ch3.range = ["0 bar", "4 bar"]',
        "ch3",
        9.87,
        0.003,
        {},
    ),
    "wb-mcm8": ('profile = "wb-mcm8"\naddress = 1\npoints.ch8.per_pulse = "0.5 L"', "ch8", 98765.5, 0, {}),
    "cjt188": (
        'profile = "cjt188"\naddress = "78330011223344"',
        "total",
        556677000,
        0,
        {"bus": 'baud = 2400\nparity = "E"'},
    ),
    "cjt188 swapped": (
        'profile = "cjt188"\naddress = 12\nswap_identifier = true',
        "total",
        120,
        0,
        {"port": "rtu+tcp://127.0.0.1:1"},
    ),
    "sdi12-pressure": (
        'profile = "sdi12-pressure"\naddress = "a"\ncrc = true\npoints.pressure = { unit = "psi", index = 4 }',
        "pressure",
        9.87,
        0.001,
        {},
    ),
    "text-gauge": (
        'profile = "text-gauge"\npoints.pressure.unit = "bar"',
        "pressure",
        9.87,
        0.001,
        {"timeout": "1 s"},
    ),
    "text prompted": (
        'profile = "text-gauge"\nprompt = "?P\\r"\npoints.pressure.unit = "bar"',
        "pressure",
        9.87,
        0.001,
        {},
    ),
    "modbus tcp": (KELLER, "pressure", 9.87, 1e-5, {"port": "tcp://127.0.0.1:1"}),
    "rtu over tcp": (KELLER, "pressure", 9.87, 1e-5, {"port": "rtu+tcp://127.0.0.1:1"}),
}


def test_every_profile_is_under_the_contract_and_names_its_source():
    for name, path in profile_files(ROOT).items():
        assert name in CASES or name in SOURCES
        assert read_profile(path).source


@pytest.mark.parametrize("case", CASES)
def test_a_driver_reads_the_value_never_a_wrong_one_and_recovers(tmp_path, case):
    device, point, value, error, settings = CASES[case]
    key, right = f"d.{point}", pytest.approx(value, abs=error + 1e-6)
    with bench(tmp_path, {"d": device}, **settings) as rig:
        rig.simulator.set_value(key, value)
        assert rig.poll_until_good()[key] == right
        for fault in ("dead", "corrupt", "refusing", *(() if "text" in case else ("wrong_address",))):
            rig.simulator.break_device("d", fault)
            assert isinstance(rig.poll()[key], str), fault
            rig.simulator.break_device("d", None)
            assert rig.poll_until_good()[key] == right
        rig.simulator.echo("b", settings.get("port", "").partition(":")[0] != "tcp")
        assert rig.poll_until_good()[key] == right
