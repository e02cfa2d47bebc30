from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from analytics.replay import Replayed, replay_log
from dripcore.errors import InputError
from dripcore.tables.dates import TimeParser
from dripcore.tables.log import Log
from dripcore.tables.options import TableOptions
from tests.support.farms import make_site

SITE = make_site(names=["A", "B"], top='timezone = "Europe/Berlin"', port="tty")
HEADER = "time,lateral,head (m),tail (m),meter (L)\n"
NOON = datetime(2026, 6, 21, 12, 30, tzinfo=UTC).timestamp()


def read(tmp_path, text, lateral=None, **options):
    (tmp_path / "log.csv").write_text(text, encoding="utf-8")
    seen = []

    def run(samples):
        seen[:] = samples
        return Replayed()

    return seen, replay_log(lambda: Log(tmp_path / "log.csv", SITE, TableOptions(**options), lateral), run).warnings


def parse(text):
    return TimeParser(ZoneInfo("Europe/Berlin"), None, lambda: [text]).parse(text)


@pytest.mark.parametrize(
    "text",
    [
        "2026-06-21T12:30:00Z",
        "2026-06-21 14:30",
        "2026-06-21 20:30:00 +08:00",
        "2026-06-21 12:30:00 UTC",
        "2026/6/21 14:30:00",
        "21.06.2026 14:30",
        "21/06/26 14:30",
        "6/21/2026 2:30:00 PM",
        "21-Jun-2026 14:30",
        "Sun, 21 Jun 2026 20:30:00 GMT+8",
        "2026年6月21日 14时30分",
        "2026/6/21 下午2:30",
        "20260621143000",
        "1782045000",
        "1782045000000",
        "46194.604166667",
    ],
)
def test_the_usual_spellings_of_a_time(text):
    assert parse(text) == NOON


@pytest.mark.parametrize("text", ["14:30", "June", "2026-13-01", "2026-06-21 25:00", "21 Jun 2026 14:30 CST", "12"])
def test_part_of_a_time_is_not_guessed_at(text):
    with pytest.raises(InputError):
        parse(text)


@given(st.text("0123456789-/.: TZ+eE,APMJun年月", max_size=24))
def test_any_text_gives_a_likely_time_or_a_named_error(text):
    try:
        assert 3e8 < parse(text) < 8e9
    except InputError as error:
        assert str(error)


def test_a_later_row_settles_day_and_month(tmp_path):
    samples, _ = read(tmp_path, HEADER + "01/06/2026 14:30,A,1,1,1\n21/06/2026 14:30,A,1,1,1\n")
    assert [sample.time for sample in samples] == [NOON - 20 * 86400, NOON]


def test_the_hour_that_repeats_in_autumn_runs_on(tmp_path):
    rows = "".join(
        f"2026-10-25 {clock},{name},1,1,1\n"
        for clock in ("01:30", "02:00", "02:30", "02:00", "02:30", "03:00")
        for name in "AB"
    )
    samples, _ = read(tmp_path, HEADER + rows)
    assert [sample.time - samples[0].time for sample in samples] == [1800 * (n // 2) for n in range(12)]


def test_the_hour_that_spring_skips_points_to_the_option(tmp_path):
    text = HEADER + "2026-03-29 01:30,A,1,1,1\n2026-03-29 02:30,A,1,1,1\n"
    assert "--timezone" in read(tmp_path, text)[1][0]
    assert len(read(tmp_path, text, timezone="+01:00")[0]) == 2


def test_a_log_written_newest_first_is_sorted(tmp_path):
    samples, _ = read(tmp_path, HEADER + "".join(f"{NOON - n * 5:.0f},A,1,1,{9 - n}\n" for n in range(4)))
    assert [sample.meter for sample in samples] == [6, 7, 8, 9]


def test_a_bad_cell_is_reported_and_costs_only_itself(tmp_path):
    rows = f"{NOON:.0f},A,oops,9,100\n{NOON + 5:.0f},A,NaN,-9999,101\nyesterday,A,1,1,1\n{NOON + 9:.0f},C,1,1,1\n"
    samples, warnings = read(tmp_path, HEADER + rows)
    assert [sample[2:] for sample in samples] == [(None, 9, 100), (None, None, 101)]
    assert [warning.split(": ")[1] for warning in warnings] == ["line 2", "line 4", "line 5"]


def test_a_row_of_dashes_accountants_minuses_and_a_power_cuts_nuls(tmp_path):
    rows = f"-,-,-,-,-\n{NOON:.0f},A,(0.03),0.05-,100\n" + "\0" * 4000 + f"{NOON + 5:.0f},A,1,1,101\n"
    samples, warnings = read(tmp_path, HEADER + rows)
    assert ([sample[2:] for sample in samples], warnings) == ([(-0.03, -0.05, 100), (1, 1, 101)], [])


def test_a_wide_log_by_lateral_by_point_or_by_mapping(tmp_path):
    text = "Date,Time,A head (bar),tail_A_m,d2.total (m3),PT7 (psi),Battery\n2026-06-21,14:30:00,1,9,2.5,10,12.6\n"
    (a, b), (warning,) = read(tmp_path, text, columns={"B.head": "PT7"})
    assert a == (NOON, "A", pytest.approx(10.197, abs=1e-3), 9, None)
    assert b == (NOON, "B", pytest.approx(7.031, abs=1e-3), None, 2500)
    assert "Battery" in warning


def test_a_campbell_toa5_file(tmp_path):
    text = """"TOA5","st","CR1000X"\n"TIMESTAMP","RECORD","P(1,1)","P(1,2)"\n"TS","RN","PSI","kPa"\n"","","Smp","Avg"
"2026-06-21 14:30:00",1,10,"NAN"\n"""
    (sample,), _ = read(tmp_path, text, "B", columns={"head": "P(1,1)", "tail": "P(1,2)"})
    assert sample == (NOON, "B", pytest.approx(7.031, abs=1e-3), None, None)


def test_a_hobo_export_takes_its_zone_from_the_header(tmp_path):
    text = """\ufeff"Plot Title: x"
"#","Date Time, GMT-08:00","Pres, psi (LGR S/N: 1, SEN S/N: 1)","Stopped (LGR S/N: 1)"
1,06/21/26 04:30:00 AM,10,Logged\n"""
    (sample,), _ = read(tmp_path, text, "A", columns={"head": "Pres"})
    assert sample == (NOON, "A", pytest.approx(7.031, abs=1e-3), None, None)


def test_a_meter_only_log_needs_its_unit_and_its_lateral(tmp_path):
    text = f"id,ts,current_volume\n7,{NOON * 1000:.0f},3\n"
    with pytest.raises(InputError, match="--lateral"):
        read(tmp_path, text)
    with pytest.raises(InputError, match="--unit meter="):
        read(tmp_path, text, "A")
    assert read(tmp_path, text, "A", units={"meter": "m3"})[0] == [(NOON, "A", None, None, 3000)]
