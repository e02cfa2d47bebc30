import zipfile
from datetime import time, timedelta

import openpyxl
import pytest

from dripcore.errors import InputError
from dripcore.tables import workbook
from dripcore.tables.options import TableOptions
from dripcore.tables.sheet import read_sheet
from dripcore.tables.survey import read_survey
from tests.support.farms import make_site

SITE = make_site()


def timed(tmp_path, header, *cells, litres=10, **options):
    book = openpyxl.Workbook()
    book.active.append(["lateral", "head (m)", "tail (m)", "volume (L)", header])
    for cell in cells:
        book.active.append(["A", 10, 9, litres, cell])
    book.save(tmp_path / "sheet.xlsx")
    return [run.duration for run in read_sheet(tmp_path / "sheet.xlsx", SITE, TableOptions(**options))[0]]


def test_minutes_and_seconds_that_were_stored_as_hours_and_minutes(tmp_path):
    cells = time(1, 27), time(0, 58), time(0, 1, 27, 500_000), time(0, 2), timedelta(hours=25, minutes=30), "1:27"
    assert timed(tmp_path, "duration (mm:ss)", *cells) == [87, 58, 87.5, 120, 1530, 87]


def test_with_no_form_in_the_header_a_time_sixty_times_too_long_is_questioned(tmp_path):
    with pytest.raises(InputError, match=r"line 2: .*stored as hours and minutes; give --unit duration=mm:ss"):
        timed(tmp_path, "duration", time(1, 27))
    assert timed(tmp_path, "duration", time(1, 27), units={"duration": "mm:ss"}) == [87]
    assert timed(tmp_path, "duration", time(1, 0), litres=400) == [3600]


def with_cells(path, rows, shared=""):
    """A workbook that declares no dimension, as some writers leave it."""
    openpyxl.Workbook().save(path)
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    members["xl/worksheets/sheet1.xml"] = f"<worksheet><sheetData>{rows}</sheetData></worksheet>"
    members["xl/sharedStrings.xml"] = f"<sst><si><t>{shared}</t></si></sst>"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path


FAR = '<row r="1000000"><c r="CU1000000"><v>1</v></c></row>'


@pytest.mark.parametrize("rows", [FAR, '<row r="1"><c r="A1"><v>1</v></c></row>' + FAR], ids=["alone", "with A1"])
def test_one_far_cell_is_refused_and_named(tmp_path, rows):
    with pytest.raises(InputError, match="reaches to CU1000000"):
        read_survey(with_cells(tmp_path / "far.xlsx", rows), TableOptions())


def test_one_long_text_in_many_cells_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "_BASE_MEMORY_BYTES", 100_000_000)
    path = with_cells(tmp_path / "shared.xlsx", '<row><c t="s"><v>0</v></c></row>' * 5000, "x" * 1_000_000)
    with pytest.raises(InputError, match="expands to far more than its size"):
        read_survey(path, TableOptions())


def test_a_row_that_repeats_itself_into_millions_of_cells_is_refused(tmp_path):
    cell = '<table:table-cell table:number-columns-repeated="1000" office:value-type="float" office:value="1"/>'
    row = f'<table:table-row table:number-rows-repeated="1000">{cell}</table:table-row>'
    with zipfile.ZipFile(tmp_path / "repeats.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="a">{row}</table:table>')
    with pytest.raises(InputError, match="expands to far more than its size"):
        read_survey(tmp_path / "repeats.ods", TableOptions())


def test_a_table_away_from_the_corner_keeps_its_row_numbers(tmp_path):
    rows = "".join(f'<row r="{row}"><c r="C{row}"><v>{value}</v></c></row>' for row, value in ((7, 1), (8, 2), (9, -3)))
    with pytest.raises(InputError, match="line 9: -3 is negative"):
        read_survey(with_cells(tmp_path / "aside.xlsx", rows), TableOptions())
