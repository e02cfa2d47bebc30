import pytest
from hypothesis import given
from hypothesis import strategies as st

from dripcore import units
from dripcore.errors import InputError


@pytest.mark.parametrize(
    ("text", "dimension", "inside"),
    [
        ("100 kPa", "pressure", 10.19716),
        ("1 psi", "pressure", 0.70307),
        ("0.1MPa", "pressure", 10.19716),
        ("12 in", "length", 0.3048),
        ("−0.22 m", "length", -0.22),
        ("1 gpm", "flow", 227.1247),
        ("2 m³/h", "flow", 2000),
        ("1.3 L·h-1", "flow", 1.3),
        ("1.5 小时", "time", 5400),
        ("68 °F", "temperature", 20),
        ("7/8 in", "length", 0.022225),
        ('5/8"', "length", 0.015875),
        ("1 3/8 in", "length", 0.034925),
        ("1-3/8 inch", "length", 0.034925),
        ("1⅜″", "length", 0.034925),
        ("-1 1/2 ft", "length", -0.4572),
        ("0.45 gpm per 100 ft", "flow_per_length", 3.353219),
        ("27 GPH/100'", "flow_per_length", 3.353219),
        ("340 L/h per 100 m", "flow_per_length", 3.4),
        ("340 lph/100m", "flow_per_length", 3.4),
        ("3.4 litres per hour per metre", "flow_per_length", 3.4),
        ("1 acre-ft", "volume", 1_233_482),
        ("25 dl", "volume", 2.5),
    ],
)
def test_quantities_come_to_the_inside_unit(text, dimension, inside):
    assert units.parse_quantity(text, dimension) == pytest.approx(inside, rel=1e-5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("12", "needs a unit"),
        ("12 L", "not a unit of pressure"),
        ("1,5 m", "comma"),
        ("1e999 m", "not a number"),
        ("1/0 m", "not a unit"),
        ("1 gpm per 100 ft", "not a unit of pressure"),
    ],
)
def test_a_bad_quantity_names_its_cause(text, cause):
    with pytest.raises(InputError, match=cause):
        units.parse_quantity(text, "pressure")


@given(st.floats(-1e6, 1e6), st.sampled_from([("psi", "pressure"), ("gph", "flow"), ("degF", "temperature")]))
def test_conversions_undo_each_other(value, unit):
    assert units.from_inside(units.to_inside(value, *unit), *unit) == pytest.approx(value, abs=1e-6)
