"""What a log's columns are, from their headers, units and values together."""

import random

import pytest

from dripcore.errors import InputError
from tests.support.farms import make_site
from tests.support.logs import KPA, open_log

SITE = make_site(names=["north"])
T = 1_781_330_400
RUNNING = ([0] * 15 + [1] * 30 + [0] * 15) * 3


def litres(noise=0.1, seed=0):
    chance = random.Random(seed)
    return [round(on * (13.7 + chance.gauss(0, noise)), 1) for on in RUNNING]


def totals(start=12000, reset_every=None):
    values, total = [], start
    for row, step in enumerate(litres()):
        total = step + (0 if reset_every and row % reset_every == 0 else total)
        values.append(round(total, 1))
    return values


def read(tmp_path, columns, pace=120, **options):
    rows = [",".join(map(str, (T + pace * at, *row))) for at, row in enumerate(zip(*columns.values(), strict=True))]
    log = open_log(tmp_path, SITE, [",".join(["time", *columns]), *rows], **options)
    return list(log.samples()), log


HEAD = {"head (m)": [10 * on for on in RUNNING]}


@pytest.mark.parametrize("gauge", [HEAD, {}], ids=["gauge", "alone"])
@pytest.mark.parametrize(
    ("header", "values", "kind"),
    [
        ("volume (L)", totals(), "total"),
        ("usage (L)", totals(0), "total"),
        ("volume (L)", totals(0, reset_every=60), "total"),
        ("volume (L)", [value * (at % 50 != 7) for at, value in enumerate(totals())], "total"),
        ("volume (L)", [value + at % 2 / 10 for at, value in enumerate(totals())], "total"),
        ("volume (L)", [round(value, -2) for value in totals(0)], "total"),
        ("meter (L)", [500] * len(RUNNING), "total"),
        ("volume (L)", litres(), "interval"),
        ("volume (L)", litres(noise=0), "interval"),
        ("volume (L)", litres(noise=4), "interval"),
        ("meter (L)", litres(), "interval"),
        ("flow (L)", litres(), "interval"),
        ("flow (L/h)", litres(), "rate"),
        ("meter (gpm)", litres(), "rate"),
        ("Flow", [f"{value} L/min" for value in litres()], "rate"),
    ],
)
def test_a_meters_kind(tmp_path, gauge, header, values, kind):
    assert read(tmp_path, gauge | {header: values})[1].meters.get("north", "total") == kind


@pytest.mark.parametrize(
    ("columns", "pace"),
    [
        ({"total (L)": litres()}, 120),
        ({"volume (L)": ([0] * 6 + [200] + [400] * 17) * 3}, 3600),
        ({"flow (L/h)": totals()}, 120),
    ],
)
def test_a_meter_that_could_be_either_is_refused(tmp_path, columns, pace):
    with pytest.raises(InputError, match="--meter-kind") as refusal:
        read(tmp_path, columns, pace)
    kind = "rate" if "--meter-kind rate" in str(refusal.value) else "interval"
    assert read(tmp_path, columns, pace, meter_kinds={"": kind})[1].meters == {"north": kind}


def test_a_total_is_preferred_to_a_rate_and_rain_is_no_meter(tmp_path):
    samples, log = read(tmp_path, {"flow (L/h)": litres(), "Counter [mm]": RUNNING, "total (L)": totals()})
    assert (log.meters, samples[0].meter) == ({}, 12000)
    assert log.understood.left_out == [
        'column "Counter [mm]", since "mm" is no unit of volume',
        'column "flow (L/h)", as the water is taken from another',
    ]


@pytest.mark.parametrize(
    ("header", "unit", "each"),
    [
        ("meter (dl)", None, 0.1),
        ("meter (x100 gal)", None, 378.5412),
        ("pulses", "0.1 L", 0.1),
        ("counter", "4 pulses/L", 0.25),
    ],
)
def test_what_one_count_is_worth(tmp_path, header, unit, each):
    samples, _ = read(tmp_path, {header: [1, 2, 3]}, units={"meter": unit} if unit else {})
    assert samples[0].meter == pytest.approx(each)


def test_pulses_need_their_worth(tmp_path):
    with pytest.raises(InputError, match=r'counts pulses.*--unit "meter=0.1 L"'):
        read(tmp_path, {"meter (pulses)": [1, 2]})


@pytest.mark.parametrize(("header", "air"), [("Abs Head (kPa)", 101.3), ("head (kPa abs)", 78), ("head (kPa)", 99)])
def test_absolute_pressure_loses_what_it_reads_at_rest(tmp_path, header, air):
    samples, log = read(tmp_path, {header: [air + 10 * KPA * on for on in RUNNING], "meter (L)": totals()})
    assert [sample.head for sample in samples] == pytest.approx(HEAD["head (m)"])
    assert "absolute" in log.understood.columns[1].meaning


def test_a_line_logged_only_while_it_runs_at_one_atmosphere_is_gauge(tmp_path):
    columns = {"head (m)": [10.3 + 3 * on for on in RUNNING], "meter (L)": range(len(RUNNING))}
    assert read(tmp_path, columns)[0][0].head == 10.3


@pytest.mark.parametrize("columns", [{"head (kPa)": [101 + 98 * on for on in RUNNING]}, {"head (psia)": RUNNING}])
def test_pressure_that_could_be_either_is_refused(tmp_path, columns):
    with pytest.raises(InputError, match="--pressure-kind gauge"):
        read(tmp_path, columns)
    assert read(tmp_path, columns, pressure_kind="gauge")[0][20].head > 0


@pytest.mark.parametrize(
    ("header", "code"),
    [
        ("head (kPa)", 3276.7),
        ("head (kPa)", 655.35),
        ("head (kPa)", -3276.8),
        ("head (m)", 334.13),
        ("head (kPa)", "-9999.9"),
    ],
)
def test_a_code_for_no_value_is_never_a_pressure(tmp_path, header, code):
    values = [code if 20 <= at < 40 else 12 * on for at, on in enumerate(RUNNING)]
    samples, log = read(tmp_path, {header: values})
    assert [sample.head is None for sample in samples] == [value == code for value in values]
    assert log.understood.left_out[0].startswith("20 ")


def test_a_real_value_that_looks_like_a_code_is_kept_and_any_code_can_be_named(tmp_path):
    columns = {"head (kPa)": [320, 327.67, 330, 888], "meter (L)": [65534, 65535, 65536, 65537]}
    samples, _ = read(tmp_path, columns, no_values=(888,))
    assert [sample.head and round(sample.head * KPA, 2) for sample in samples] == [320, 327.67, 330, None]
    assert samples[1].meter == 65535
