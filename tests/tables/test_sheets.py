import gzip
from datetime import UTC, datetime

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analytics.field_test import evaluate
from dripcore.errors import InputError
from dripcore.tables.options import TableOptions
from dripcore.tables.sheet import read_sheet
from tests.support.farms import make_site

SITE = make_site(names=["A", "Süd", "东区"], top='timezone = "Europe/Berlin"')
HEADER = "lateral,head (m),tail (m),volume (L),duration (s)\n"
PLAIN = HEADER + "A,10.5,9.25,2,18.5\n"


def read(tmp_path, content, **options):
    path = tmp_path / "sheet.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_sheet(path, SITE, TableOptions(**options))


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-8-sig"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        PLAIN.encode("utf-16-le"),
        gzip.compress(PLAIN.encode(), mtime=0),
        PLAIN.replace(",", ";").replace(".", ","),
        "sep=;\n" + PLAIN.replace(",", ";"),
        PLAIN.replace("\n", "\r"),
        "Field sheet, June\nTime,morning\n\n" + PLAIN.upper() + ",,,,\n",
        HEADER + 'A,"10,5","9,25",2,"18,5"\n',
        HEADER + "a, 10.5 m, 925 cm, 2 L, 0:18.5\n",
        "duration [s],Volume_mL,Tail pressure (cm),notes,inlet_m,Line\n18.5,2000,925,wet,10.5,A\n",
        "lateral,head,tail,volume,time (s)\n,m,m,L,\nA,10.5,9.25,2,18.5\n",
        "毛管编号,首部压力（米）,末端压力/m,水量（升）,历时（秒）\nA,１０.５,9.25,2,18.5\n".encode("gbk"),
        "lateral,head (psi),tail (ft),volume (gal),duration (min)\nA,14.9345,30.3478,0.528344,0.308333\n",
        "lateral,head (m),tail (m),start reading (m3),end reading (m3),duration (s)\n"
        "A,10.5,9.25,12.3450,12.3470,18.5\n",
    ],
)
def test_ordinary_variants_read_the_same(tmp_path, content):
    (run,), _ = read(tmp_path, content)
    assert run[:2] == ("A", None)
    assert run[2:] == pytest.approx((10.5, 9.25, 2, 18.5), rel=1e-5)


@pytest.mark.parametrize(("name", "encoding"), [("Süd", "cp1252"), ("东区", "gbk")])
def test_the_sites_names_settle_the_code_page(tmp_path, name, encoding):
    (run,), warnings = read(tmp_path, PLAIN.replace("A,", f"{name},").encode(encoding))
    assert (run.lateral, warnings) == (name, [])


def test_a_workbook_with_a_title_and_real_dates(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["June"],
        [],
        ["time", *HEADER.strip().split(",")],
        [datetime.fromisoformat("2026-06-01 08:00"), "A", 10.125, "9,25", 2, 18.5],
    ):
        book.active.append(row)
    book.save(tmp_path / "sheet.xlsx")
    (run,), _ = read_sheet(tmp_path / "sheet.xlsx", SITE, TableOptions())
    assert run == ("A", datetime(2026, 6, 1, 6, tzinfo=UTC).timestamp(), 10.125, 9.25, 2, 18.5)
    book.active["XFD1000000"] = 1
    book.save(tmp_path / "sheet.xlsx")
    with pytest.raises(InputError, match="reaches to XFD1000000"):
        read_sheet(tmp_path / "sheet.xlsx", SITE, TableOptions())


@pytest.mark.parametrize(
    ("content", "said", "options"),
    [
        (PLAIN.replace("head (m)", "head"), "has no unit.*--unit head=UNIT", {"units": {"head": "m"}}),
        (PLAIN.replace("head (m)", "PT1 (m)"), "--column head=HEADER", {"columns": {"head": "PT1"}}),
        (HEADER.replace(",", ";") + "A;10,500;9;2;18\n", "--decimal comma", {"decimal": "comma"}),
        ("time," + HEADER + "01/06/2026 08:00,A,10.5,9,2,18\n", "--date-order dmy", {"date_order": "dmy"}),
        (
            PLAIN + "A,x,9,2,18\nB,10,9,2,18\n",
            'line 3: head .m.: "x" is not.*\n.*line 4: no lateral "B"',
            {"skip_bad_rows": True},
        ),
        (PLAIN + "A,10,5,9,2,18\n", "line 3: more cells than the header", {"skip_bad_rows": True}),
    ],
)
def test_what_is_unclear_names_the_option_that_settles_it(tmp_path, content, said, options):
    with pytest.raises(InputError, match=said):
        read(tmp_path, content)
    assert read(tmp_path, content, **options)[0][0].head == 10.5


def test_a_totals_row_is_left_out_aloud(tmp_path):
    runs, (warning,) = read(tmp_path, PLAIN + "Total,,,2,18.5\n")
    assert len(runs) == 1
    assert "line 3" in warning


def test_an_endless_line_is_refused(tmp_path):
    with pytest.raises(InputError, match="over the limit"):
        read(tmp_path, HEADER + "9" * 3_000_000)


def test_repeats_are_averaged_and_visits_kept_apart(tmp_path):
    rows = "2026-06-01 08:00,A,10,9,2,18,20,\n,A,10,9,2,24,,\n2026-07-01 08:00,A,10,9,2,30,,\n"
    runs, _ = read(tmp_path, "time,lateral,head (m),tail (m),volume (L),t1 (s),t2 (s),t3 (s)\n" + rows)
    june, july = evaluate(SITE, runs)
    assert (june.runs, july.runs) == (3, 1)
    assert june.flow_lph == pytest.approx((400 + 360 + 300) / 3)
    assert june.flow_uncertainty_lph == pytest.approx(29.06, abs=0.01)
    assert (july.flow_lph, july.flow_uncertainty_lph, july.verdict) == (240, None, "severe")


@given(st.binary(max_size=40) | st.text(' ,;\n"A0123456789.-e:', max_size=60).map(str.encode), st.booleans())
def test_any_bytes_give_runs_or_a_message_that_names_the_file(tmp_path, tail, with_header):
    try:
        runs, _ = read(tmp_path, HEADER.encode() * with_header + tail)
    except InputError as error:
        assert "sheet.csv" in str(error)
    else:
        assert all(run.duration > 0 and run.volume > 0 for run in runs)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"encoding": "idna"}, "--encoding"),
        ({"encoding": "\0"}, "--encoding"),
        ({"units": {"volume": "acres"}}, '--unit: "acres" is no unit that volume'),
        ({"skip_columns": ("notes",)}, 'no column "notes"'),
    ],
)
def test_a_wrong_option_is_named(tmp_path, options, said):
    with pytest.raises(InputError, match=said):
        read(tmp_path, PLAIN, **options)
