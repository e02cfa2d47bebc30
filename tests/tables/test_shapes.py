"""Wide farms, a row for each sensor, and lists of runs."""

from urllib.parse import urlencode
from urllib.request import Request, urlopen

import pytest

from dripcore.errors import InputError
from dripcore.readings import StationSample, ZoneSample
from dripcore.site import parse_site
from dripcore.tables.log import choices
from dripcore.tables.options import TableOptions
from tests.support.farms import make_site
from tests.support.logs import open_log, stamp

ONE = make_site(names=["north"])
TWO = make_site(names=["A", "B"], port="tty")
FARM = parse_site('name = "f"\n[stations.well]\n[zones.east]\nstation = "well"\n[zones.west]\nstation = "well"', ".")
T = 1_781_330_400  # 2026-06-13 06:00 UTC
KPA_M = pytest.approx(10.197, abs=1e-3)


def read(tmp_path, site, text, lateral=None, **options):
    log = open_log(tmp_path, site, text, lateral, **options)
    return list(log.samples()), log


@pytest.mark.parametrize(("open_", "shut"), [("1", "0"), ("Open", "shut"), ("ON", "off"), ("true", "FALSE")])
def test_a_wide_log_of_a_farm(tmp_path, open_, shut):
    header = "time,well meter (m3),well before_filter (kPa),east head (kPa),east valve,west valve"
    samples, _ = read(tmp_path, FARM, [header, f"{T},2.5,100,100,{open_},{shut}"])
    assert samples == [
        StationSample(T, "well", KPA_M, None, 2500),
        ZoneSample(T, "east", KPA_M, valve=1),
        ZoneSample(T, "west", valve=0),
    ]


def test_a_long_log_names_zones_and_stations(tmp_path):
    rows = [
        "time,station,zone,head (m),meter (L),valve",
        f"{T},well,,,9,",
        f"{T},well,East,8,,open",
        f"{T},,west,,,ajar",
    ]
    samples, log = read(tmp_path, FARM, rows)
    assert samples == [StationSample(T, "well", meter=9), ZoneSample(T, "east", 8, valve=1), ZoneSample(T, "west")]
    assert 'line 4: valve: "ajar" is not open or shut' in log.warnings[0]


def test_one_laterals_columns_beside_its_zones(tmp_path):
    site = make_site(top="[zones.east]", lateral='zone = "east"')
    samples, _ = read(tmp_path, site, ["time,head (m),PT7 (m),east valve", f"{T},10,9,on"], columns={"tail": "PT7"})
    assert samples == [ZoneSample(T, "east", valve=1), (T, "A", 10, 9, None)]


def test_a_loggers_own_name_is_not_taken_for_a_station(tmp_path):
    samples, _ = read(tmp_path, ONE, ["time,station,zone,meter (L)", f"{T},CR1000,main,5"])
    assert samples == [(T, "north", None, None, 5)]


def test_joined_files_may_order_their_columns_differently(tmp_path):
    rows = ["time,head (m),tail (m),meter (L)", f"{T},10,9,1", "time,meter (L),tail (m),head (m)", f"{T + 60},2,8,11"]
    assert [sample[2:] for sample in read(tmp_path, ONE, rows)[0]] == [(10, 9, 1), (11, 8, 2)]


HISTORY = [
    "entity_id,state,last_changed",
    f"sensor.pt1,100,{stamp(T)}",
    f"sensor.pt1,unavailable,{stamp(T + 60)}",
    f"sensor.kitchen,warm,{stamp(T)}",
    f"sensor.north_meter,5,{stamp(T)}",
    f"sensor.north_meter,5,{stamp(T)}",
]


def test_home_assistant_by_choice_and_by_name(tmp_path):
    samples, log = read(tmp_path, ONE, HISTORY, columns={"head": "sensor.pt1"}, units={"head": "kPa", "meter": "m3"})
    assert samples == [(T, "north", KPA_M, None, 5000), (T + 60, "north", None, None, None)]
    assert (log.warnings, log.understood.left_out) == ([], ['sensors "sensor.kitchen"', "1 repeated row"])
    assert choices(tmp_path / "log.csv", ONE, TableOptions()) == ["sensor.pt1", "sensor.kitchen", "sensor.north_meter"]


@pytest.mark.parametrize(
    ("rows", "options", "said"),
    [
        (HISTORY, {}, "--unit north.meter=UNIT"),
        (HISTORY[:4], {}, "none of its sensors is known: sensor.kitchen, sensor.pt1; .*--column head=SENSOR"),
        (HISTORY[:4], {"columns": {"head": "sensor.pt2"}}, 'no sensor "sensor.pt2"; did you mean "sensor.pt1"'),
        ([*HISTORY, f"sensor.north_total,7,{T}"], {"units": {"meter": "L"}}, "could each be north.meter"),
    ],
)
def test_sensors_that_cannot_be_placed_name_the_option(tmp_path, rows, options, said):
    with pytest.raises(InputError, match=said):
        read(tmp_path, ONE, rows, **options)


def test_home_assistant_holds_a_flow_until_it_changes_or_goes_unavailable(tmp_path):
    states = {0: 0, 3600: 400, 7200: 0, 9000: "unavailable", 20000: 0}
    rows = [HISTORY[0], *(f"sensor.north_flow,{state},{T + at}" for at, state in states.items())]
    samples, log = read(tmp_path, ONE, [*rows, f"sensor.north_head,0,{T + 30000}"], units={"meter": "L/h", "head": "m"})
    assert samples[-2] == (T + 29999, "north", None, None, 0)
    running = [sample.time - T for sample in samples if sample.meter]
    assert (log.meters, running[0], running[-1], len(running)) == ({"north": "rate"}, 3600, 7199, 61)
    assert not [sample for sample in samples if 9000 < sample.time - T < 20000]


def test_flux_tables_with_different_tags(tmp_path):
    rows = [
        "#datatype,string,long,dateTime:RFC3339,double,string,string,string",
        ",result,table,_time,_value,_field,_measurement,entity_id",
        f",,0,{stamp(T)},100,value,kPa,a_head",
        "",
        "#datatype,string,long,dateTime:RFC3339,long,string,string,string,string",
        ",result,table,_time,_value,_field,_measurement,device,point",
        f",,1,{stamp(T)},7,value,readings,d2,total",
    ]
    samples, log = read(tmp_path, TWO, rows, units={"meter": "L"})
    assert (samples, log.warnings) == ([(T, "A", KPA_M, None, None), (T, "B", None, None, 7)], [])


def test_a_measurements_name_does_not_make_its_every_field_a_meter(tmp_path):
    rows = [
        ",_time,_value,_measurement,_field",
        f",{T},9,water,head_m",
        f",{T},3.6,water,battery",
        "Total,,12.6,,total",
    ]
    assert read(tmp_path, ONE, rows)[0] == [(T, "north", 9, None, None)]


def test_a_sensor_column_with_a_unit_column(tmp_path):
    rows = [
        "Timestamp;Lateral;Sensor;Value;Unit",
        f"{T};A;head;1,5;bar",
        f"{T};B;tail;9;m",
        f"{T};B;battery;3,6;V",
        f"{T};C;head;1;m",
    ]
    assert read(tmp_path, TWO, rows)[0] == [
        (T, "A", pytest.approx(15.296, abs=1e-3), None, None),
        (T, "B", None, 9, None),
    ]


def test_a_pivoted_flux_table(tmp_path):
    rows = [
        "#default,_result,,,,,,,",
        ",result,table,_start,_stop,_time,lateral,head_kPa,meter_L",
        f",,0,{stamp(T - 60)},{stamp(T + 60)},{stamp(T)},A,100,1",
    ]
    assert read(tmp_path, TWO, rows)[0] == [(T, "A", KPA_M, None, 1)]


def test_what_a_real_influxdb_exports(tmp_path, influxdb):
    influxdb.query("CREATE DATABASE farm")
    points = [
        point
        for litres, name in enumerate("AB", 1)
        for point in (
            f"drip,lateral={name} head_kPa=100,meter_L={litres}i {T}",
            f"each,lateral={name},sensor=head,unit=kPa value=100 {T}",
            f"each,lateral={name},sensor=meter,unit=L value={litres} {T}",
        )
    ]
    urlopen(f"{influxdb.url}/write?db=farm&precision=s", "\n".join(points).encode()).close()
    for query in ("drip", "drip GROUP BY *", "each", "each GROUP BY *"):
        url = f"{influxdb.url}/query?" + urlencode({"db": "farm", "q": f"SELECT * FROM {query}"})
        with urlopen(Request(url, headers={"Accept": "application/csv"})) as reply:
            text = reply.read().decode()
        assert read(tmp_path, TWO, text)[0] == [(T, "A", KPA_M, None, 1), (T, "B", KPA_M, None, 2)], text


@pytest.mark.parametrize(
    "rows",
    [
        ["start,zone,duration (min),volume (L)", "2026-06-13 06:00,east,45,900", "2026-06-13 23:30,east,90,1800"],
        [
            "Date,Start time,Station,Run time,Total (m3)",
            "6/13/26,11:30 PM,East,1h 30m,1.8",
            "6/13/26,6:00 AM,East,0:45:00,0.9",
        ],
        ["date,start,end,valve,flow (L/min)", "2026-06-13,06:00,06:45,east,20", "2026-06-13,23:30,01:00,east,20"],
        [
            "Zone,Started,Ended,Litres",
            f"east,{T},{T + 2700},900",
            f"east,{T},{T + 2700},900",
            f"east,{T + 63000},{T + 68400},1800",
        ],
        ["start,zone,time (min),volume (L)", f"{T},east,45,900", f"{T + 63000},east,90,1800"],
        ["time,zone,minutes,water used (L)", f"{T},east,45,900", f"{T + 9000},east,0,0", f"{T + 63000},east,90,1800"],
    ],
)
def test_runs_become_a_valve_and_a_total(tmp_path, rows):
    samples, log = read(tmp_path, FARM, rows)
    edges = [(0, 0, 1), (2700, 900, 0), (63000, 900, 1), (68400, 2700, 0)]
    assert samples == [
        ZoneSample(T + at, "east", None, None, pytest.approx(total), valve) for at, total, valve in edges
    ]
    assert (log.meters, log.warnings, log.understood.shape) == ({}, [], "a list of runs")


def test_a_runs_length_in_two_parts_needs_its_unit(tmp_path):
    rows = ["start,zone,duration,volume (L)", f"{T},east,1:30,900"]
    with pytest.raises(InputError, match="--unit duration=h:mm"):
        read(tmp_path, FARM, rows)
    assert read(tmp_path, FARM, rows, units={"duration": "h:mm"})[0][1].time == T + 5400


def test_a_point_between_semicolons_may_mark_thousands(tmp_path):
    rows = ["start;zone;duration (min);volume (L)", f"{T};east;45;4.032"]
    with pytest.raises(InputError, match="--decimal comma"):
        read(tmp_path, FARM, rows)
    assert read(tmp_path, FARM, rows, decimal="comma")[0][1].meter == 4032


def test_runs_with_a_meters_readings_are_not_added_up(tmp_path):
    rows = ["start,zone,duration (min),total (L)", *(f"{T + n * 86400},east,60,{5000 + 900 * n}" for n in range(10))]
    with pytest.raises(InputError, match="seems to be a running total"):
        read(tmp_path, FARM, rows)


def test_rows_that_follow_on_without_a_break_are_intervals_and_no_runs(tmp_path):
    rows = ["start,end,usage (L)", *(f"{T + n * 900},{T + n * 900 + 900},{100 * (3 < n < 8)}" for n in range(12))]
    samples, log = read(tmp_path, ONE, rows)
    assert (log.meters, samples[4]) == ({"north": "interval"}, (T + 4500, "north", None, None, 100))


@pytest.mark.parametrize("pace", [60, 3600])
def test_a_loggers_elapsed_time_does_not_make_its_rows_runs(tmp_path, pace):
    rows = ["timestamp,created_at,elapsed (s),volume (L)", *(f"{T + n * pace},{T},{n},{100 + n}" for n in range(6))]
    assert read(tmp_path, ONE, rows)[0] == [(T + n * pace, "north", None, None, 100 + n) for n in range(6)]


def test_columns_by_position(tmp_path):
    twins = ["box 7,Port 1,Port 2", "Timestamp,kPa Pressure,kPa Pressure", f"{T},100,0"]
    with pytest.raises(InputError, match=r"\(#2\) and .* \(#3\) could each be head"):
        read(tmp_path, ONE, twins, columns={"head": "kPa Pressure"})
    assert read(tmp_path, ONE, twins, columns={"head": "#2", "tail": "#3"})[0] == [(T, "north", KPA_M, 0, None)]
    assert choices(tmp_path / "log.csv", ONE, TableOptions()) == ["Timestamp", "#2", "#3"]
    bare = [f"{stamp(T)},line,12.0,no error", f"{stamp(T + 60)},line,12.5,no error"]
    samples, _ = read(tmp_path, ONE, bare, columns={"time": "#1", "meter": "#3"}, units={"meter": "m3"})
    assert [sample.meter for sample in samples] == [12000, 12500]
    with pytest.raises(InputError, match="no column #9: they count from #1 to #4"):
        read(tmp_path, ONE, bare, columns={"time": "#9"})
