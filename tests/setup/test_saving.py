import os
import re
import tomllib

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dripcore.errors import InputError, StorageError
from dripcore.site import load_site
from dripcore.tables.options import TableOptions
from dripwatch.setup import saving
from dripwatch.setup.editing import Edit, edited, rewritten
from dripwatch.setup.spreadsheet import read_laterals
from tests.support.farms import ROOT, TAPE
from tests.support.processes import dripwatch

STARTER = (ROOT / "dripwatch/starter.toml").read_text()
SCATTERED = f'''# mine
name = "x" # the name
{TAPE}laterals.a.tape = "t"  # dotted
zones = {{ z = {{}} }}
laterals.b = {{ tape = "t" }}
notes = """
[not.a.header]
"""

# above d
[devices.d] # beside d
bus = "b"
[buses.b]
[devices.d.points.p]
unit = "m"
# the end
'''
NAMES = st.sampled_from(["a", "d", "z", "t", "main", "row-1", "gauges-1", "东 区", 'q"#[.]'])
EDITS = st.builds(
    Edit,
    st.tuples(st.sampled_from(["laterals", "zones", "tapes", "devices"]), NAMES, st.sampled_from(["new", "other"]))
    | st.tuples(st.just("devices"), NAMES, st.just("points"), NAMES, st.just("new"))
    | st.just(("units",)),
    st.text(max_size=5) | st.integers(0, 9) | st.booleans() | st.just(["0 bar", "4 bar"]),
)


@settings(max_examples=40)
@given(st.sampled_from([STARTER, SCATTERED, ""]), st.lists(EDITS, max_size=4))
def test_any_change_reads_back_and_keeps_every_comment(text, edits):
    wanted = edited(tomllib.loads(text), edits)
    changed = rewritten(text, wanted)
    assert edited(tomllib.loads(changed), ()) == wanted
    assert all(comment in changed for comment in re.findall(r"# .*", text))


def test_only_the_changed_lines_change():
    edits = [Edit(("tapes", "main", "x"), 0.52), Edit(("tapes", "main", "cv"), 0.04), Edit(("dashboard",), None)]
    text = STARTER.replace("\n", "\r\n")
    changed = rewritten(text, edited(tomllib.loads(text), edits))
    assert "x = 0.52                           # near 0" in changed
    assert "cv = 0.04\r\n\r\n# With no electronics" in changed
    assert len(set(text.splitlines()) ^ set(changed.splitlines())) == 5


def test_a_save_keeps_the_last_file_and_hides_both_from_others(tmp_path):
    (path := tmp_path / "site.toml").write_text("old")
    path.chmod(0o644)
    (link := tmp_path / "link.toml").symlink_to(path)
    saving.replace(link, "new")
    saving.replace(link, "new")
    assert (path.read_text(), (tmp_path / "site.toml.bak").read_text(), link.is_symlink()) == ("new", "old", True)
    assert all(each.stat().st_mode & 0o027 == 0 for each in tmp_path.iterdir())
    path.chmod(0o640)
    saving.replace(path, "newer")
    assert path.stat().st_mode & 0o777 == 0o640


@pytest.mark.parametrize("sound_syncs", [0, 2])
def test_a_full_disk_leaves_the_old_file_whole(tmp_path, monkeypatch, sound_syncs):
    (path := tmp_path / "site.toml").write_text("old")
    syncs = iter(range(9))

    def sync(_):
        if next(syncs) >= sound_syncs:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", sync)
    with pytest.raises(StorageError, match="left as it was: No space"):
        saving.replace(path, "new")
    assert {each.read_text() for each in tmp_path.iterdir()} == {"old"}


def test_fifty_laterals_come_in_from_a_workbook(tmp_path):
    (path := tmp_path / "site.toml").write_text(STARTER + '\n[zones.south] # mine\nlength = "80 m"\n')
    book = openpyxl.Workbook()
    book.active.append(["Laterals, 2026"])
    book.active.append(["Row", "Block", "Length (ft)", "Slope (%)", "Year", "Notes"])
    for number in range(1, 49):
        book.active.append([number, "north", 300 + number, 0.5, 2024, ""])
    book.active.append(["S1", "SOUTH", None, None, None, "short"])
    book.active.append(["ROW-1", None, "95 m", None, None, ""])
    book.save(tmp_path / "rows.xlsx")
    done = dripwatch("import-laterals", path, tmp_path / "rows.xlsx")
    assert done.stdout.startswith("Added 49 laterals and updated 1"), done.stderr
    assert 'not read: "Notes"' in done.stderr
    laterals = load_site(path).laterals
    assert (len(laterals), laterals["S1"].length, laterals["row-1"].length) == (50, 80, 95)
    assert (laterals["30"].length, laterals["30"].fall) == pytest.approx((100.584, 0.50292))
    assert (laterals["30"].installed, laterals["row-1"].head) == (2024, "gauges-1.head")
    assert 'length = "330 ft"' in path.read_text()
    assert "[zones.south] # mine" in path.read_text()


@pytest.mark.parametrize(
    ("sheet", "said"),
    [
        ("lateral,length\na,100", 'column "length" has no unit'),
        ("lateral,length (m)\na,100\nA,90", 'line 3: "A" is also on line 2'),
        ("lateral,length (m),tape\na,100,mian", 'line 2: the site has no tape "mian"; did you mean "main"?'),
        ("lateral,length (m),slope\na,100,0.005", "give the slope in percent"),
        ("lateral,zone\na,north", "line 2: no length"),
    ],
)
def test_a_bad_sheet_is_refused_by_line(tmp_path, sheet, said):
    (tmp_path / "rows.csv").write_text(sheet)
    with pytest.raises(InputError, match=re.escape(said)):
        read_laterals(tmp_path / "rows.csv", tomllib.loads(STARTER), TableOptions())


def test_a_sheet_that_would_spoil_the_site_changes_nothing(tmp_path):
    (tmp_path / "site.toml").write_text(STARTER)
    (tmp_path / "rows.csv").write_text("lateral;length (m);head\na;99,5;gauges-1.haed")
    done = dripwatch("import-laterals", tmp_path / "site.toml", tmp_path / "rows.csv")
    assert 'laterals.a.head: device "gauges-1" has no point "haed"' in done.stderr
    assert (done.returncode, (tmp_path / "site.toml").read_text()) == (1, STARTER)
