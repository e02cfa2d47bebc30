"""A farm that cannot work is refused, with the key and the mend."""

import pytest

from dripcore.errors import SiteError
from dripcore.site import parse_site

FARM = """name = "x"
tapes.T = { spacing = "0.3 m", k = 0.4, x = 0.5, inner_diameter = "16 mm" }
buses.b.port = "tty"
[devices.d]
bus = "b"
address = 1
points.total = { register = 0, unit = "m3" }
points.rate = { register = 1, unit = "m3/h" }
points.interval = { register = 2, unit = "L", per_interval = true }
points.p1 = { register = 3, unit = "kPa" }
points.p2 = { register = 4, unit = "kPa" }
points.plain = { register = 5 }
points.v1 = { table = "coil", register = 0 }
points.v2 = { register = 6, bit = 2 }
[stations.well]
meter = "d.total"
before_filter = "d.p1"
after_filter = "d.p2"
[zones.east]
station = "well"
tape = "T"
length = "300 m"
laterals = 90
head = "d.p2"
meter = "d.rate"
valve = "d.v1"
[zones.west]
valve = "d.v2"
[laterals.A]
zone = "west"
tape = "T"
length = "100 m"
head = "d.p2"
meter = "d.interval"
"""


@pytest.mark.parametrize(
    "more",
    [
        "",
        '[laterals.B]\nzone = "west"\ntape = "T"\nlength = "100 m"\nmeter = "d.interval"',
        '[laterals.B]\nzone = "B"\ntape = "T"\nlength = "100 m"\n[zones.B]\narea = "1 ha"',
        '[laterals.B]\nzone = "north"\ntape = "T"\nlength = "100 m"\n[zones.north]\ntape = "T"',
        '[zones.south]\ntape = "T"\n[zones.north]\nwater_every = "2 d"\n[stations.pond]',
    ],
)
def test_farms_that_can_work(more):
    site = parse_site(FARM + more)
    meters = [site.subjects()[name].meter for name in ("well", "east", "A")]
    assert [site.point(meter).meter_kind for meter in meters] == ["total", "rate", "interval"]


@pytest.mark.parametrize(
    ("old", "new", "key", "mend"),
    [
        ('station = "well"', 'station = "wel"', "zones.east.station", 'did you mean "well"'),
        ('station = "well"', 'station = "pond"', "zones.east.station", "add a [stations.pond] table"),
        ('tape = "T"\nlength = "300', 'tape = "t"\nlength = "300', "zones.east.tape", 'did you mean "T"'),
        ('"d.p1"', '"e.p1"', "stations.well.before_filter", 'no device "e"'),
        ('"d.p1"', '"d.rate"', "stations.well.before_filter", "must give a pressure"),
        ('"d.p1"', '"d.p2"', "stations.well.after_filter", "leave one out"),
        ('"d.rate"', '"d.p1"', "zones.east.meter", "must give a volume or a flow"),
        ('"d.v1"', '"d.v11"', "zones.east.valve", 'did you mean "v1"'),
        ('"d.v1"', '"d.plain"', "zones.east.valve", "a bit, or state = true"),
        ('"d.v2"', '"d.v1"', "zones.west.valve", "is already zones.east.valve"),
        ('valve = "d.v2"', 'meter = "d.rate"', "zones.west.meter", "give a shared meter to a [stations.NAME]"),
        ('"d.rate"', '"d.total"', "zones.east.meter", "leave this key out"),
        ('"d.interval"', '"d.total"', "laterals.A.meter", "that lateral alone"),
        ("[zones.west]", '[stations.pond]\nmeter = "d.total"\n[zones.west]', "stations.pond.meter", "join the two"),
        ("[zones.west]", "[stations.east]\n[zones.west]", "stations.east", "rename one"),
        ("[zones.west]", "[stations.A]\n[zones.west]", "stations.A", "rename one"),
        ("[laterals.A]", "[laterals.east]", "zones.east", "rename one"),
        ('length = "300 m"', 'length = "0.1 m"', "zones.east.length", "must hold 1 to"),
        ("laterals = 90", 'laterals = 90\nfall = "301 m"', "zones.east.fall", "more than"),
    ],
)
def test_farms_that_cannot(old, new, key, mend):
    with pytest.raises(SiteError) as refusal:
        parse_site(FARM.replace(old, new, 1))
    [problem] = refusal.value.problems
    assert problem.startswith(f"{key}: ")
    assert mend in problem
