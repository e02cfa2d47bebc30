import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from analytics.survey import SurveySettings, analyse
from dripcore.errors import InputError
from dripcore.tables.options import TableOptions
from dripcore.tables.survey import read_survey


def read(tmp_path, text):
    (tmp_path / "survey.csv").write_text(text, encoding="utf-8")
    survey = read_survey(tmp_path / "survey.csv", TableOptions())
    return {name: [None if math.isnan(v) else round(v, 6) for v in row] for name, row in survey.laterals.items()}


@pytest.mark.parametrize(
    "text",
    [
        "lateral,emitter,flow (L/h)\nA,1,1.1\nA,2,\nA,3,1.3\nB,1,2.1\nB,2,2.2\nB,3,0\n",
        "Flow (mL/h);Emitter;Lateral\n1300;3;A\n1100;1;A\n2100;1;B\n2200;2;B\n0;3;B\n",
        "毛管,滴头,流量（L/h）\nA,1,1.1\n,3,1.3\nB,1,2.1\n,2,2.2\n,3,0\n",
        "lateral,1,2,3\nA,1.1,,1.3\nB,2.1,2.2,0\n",
        "Flow (L/h)\nA;1,1;;1,3\nB;2,1;2,2;0\n",
        "emitter,A,B\n1,1.1,2.1\n2,,2.2\n3,1.3,0\n",
        "A\tB\n1.1\t2.1\n\t2.2\n1.3\t0\n",
    ],
)
def test_long_tables_and_grids_keep_each_sample_in_its_place(tmp_path, text):
    assert read(tmp_path, text) == {"A": [1.1, None, 1.3], "B": [2.1, 2.2, 0]}


@pytest.mark.parametrize(
    "text",
    [
        "1.5\n2\n3.5\n",
        "volume_ml\n1.5\n2\n3.5\n",
        "Caught\n1,5\n2\n3,5\n",
        "1.5 2 3.5\n",
        "can,depth_in\n1,1.5\n2,2\n3,3.5\n",
    ],
)
def test_a_single_column_or_row(tmp_path, text):
    assert read(tmp_path, text) == {"1": [1.5, 2, 3.5]}


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("lateral,emitter,flow\nA,1,1\nA,1,2\n", "line 3: emitter 1 .* twice"),
        ("flow\n1\n-2\n", "line 3: -2 is negative"),
        ("lateral,emitter,yield\nA,1,1\n", "--column flow="),
        ("1,5\n2,5\n", "--decimal"),
        ("lateral,time (min),1,2\nA,5,20,21\nB,10,40,41\n", "differs from row to row"),
        ("volume\n47 ml\n42\n", "only some cells"),
    ],
)
def test_bad_surveys_name_the_cause(tmp_path, text, said):
    with pytest.raises(InputError, match=said):
        read(tmp_path, text)


@given(
    st.sampled_from(["", "flow\n", "lateral,emitter,flow\n", "x_m,y_m,depth\n"]),
    st.text(" ,;\nA0123.-", max_size=40),
)
def test_any_text_gives_samples_or_a_named_error(tmp_path, header, body):
    try:
        assert any(value is not None and value >= 0 for row in read(tmp_path, header + body).values() for value in row)
    except InputError as error:
        assert "survey.csv" in str(error)


@pytest.mark.parametrize(
    "text",
    [
        "lateral,1,2,3,total\nA,2,2.1,1.9,6\nB,2.2,2,1.7,5.9\n",
        "lateral,e1,e2,e3,Mean (L/h),Cu (%)\nA,2,2.1,1.9,2,97\nB,2.2,2,1.7,1.97,91\n",
        "lateral,Pressure (kPa),1,2,3\nA,98,2,2.1,1.9\nB,95,2.2,2,1.7\n",
        "lateral,1,2,3,Summe\nA,2,2.1,1.9,6\nB,2.2,2,1.7,5.9\n",
        "lateral,time (min),1,2,3\nA,5,2,2.1,1.9\nB,5,2.2,2,1.7\n",
        "lateral,emitter,distance along line (m),volume (mL)\n"
        "A,1,0,2\nA,2,5,2.1\nA,3,9,1.9\nB,1,0,2.2\nB,2,5,2\nB,3,9,1.7\n",
        "A,2,2.1,1.9,6\nB,2.2,2,1.7,5.9\n",
        "lateral,0,50,100\nA,2,2.1,1.9\nB,2.2,2,1.7\n",
        "lateral,1,2,3\ndistance (m),0,50,100\nA,2,2.1,1.9\nB,2.2,2,1.7\n",
        "distance (m),A,B\n0,2,2.2\n50,2.1,2\n100,1.9,1.7\n",
        "emitter,distance (m),A,B,head (m)\n1,0,2,2.2,10\n2,50,2.1,2,9\n3,100,1.9,1.7,8\n",
        "lateral,emitter,distance (m),pressure (kPa),flow (L/h)\n"
        "A,1,0,98,2\nA,2,50,95,2.1\nA,3,99,94,1.9\nB,1,0,98,2.2\nB,2,50,95,2\nB,3,99,94,1.7\n",
        "lateral,emitter,flow\nA,1,2\na,2,2.1\nA ,3,1.9\nB,1,2.2\nb,2,2\nb,3,1.7\n",
    ],
)
def test_totals_distances_and_pressures_are_no_samples(tmp_path, text):
    assert read(tmp_path, text) == {"A": [2, 2.1, 1.9], "B": [2.2, 2, 1.7]}


@pytest.mark.parametrize(
    ("text", "flows"),
    [
        ("lateral,emitter,volume (mL),time (s)\nA,1,100,180\nA,2,100,360\n", [2, 1]),
        ("lateral,emitter,volume (mL),duration (mm:ss)\nA,1,100,3:00\nA,2,50,03:00:00\n", [2, 1]),
        ("lateral,emitter,volume (mL),time\nA,1,100,3:00\nA,2,100,6:00\n", [2, 1]),
        ("lateral,emitter,volume (mL),Zeit (s)\nA,1,100,180\nA,2,100,360\n", [2, 1]),
        ("lateral,emitter,Menge (mL),time (s)\nA,1,100,180\nA,2,50,180\n", [2, 1]),
        ("lateral,emitter,volume (mL),t1 (s),t2 (s)\nA,1,100,120,360\nA,2,100,,360\n", [2, 1]),
        ("lateral,emitter,fill time (min)\nA,1,3\nA,2,6\n", [20, 10]),
        ("Time to fill 100 mL (s)\nA,180,360\n", [20, 10]),
        ("lateral,emitter,volume (mL),time\nA,1,100,08:15\nA,2,90,08:20\n", [100, 90]),
    ],
)
def test_the_longer_an_emitter_takes_the_less_it_gives(tmp_path, text, flows):
    assert read(tmp_path, text) == {"A": flows}


def figures(tmp_path, text, **settings):
    (tmp_path / "cans.csv").write_text(text, encoding="utf-8")
    return analyse(read_survey(tmp_path / "cans.csv", TableOptions()), SurveySettings(**settings))


@pytest.mark.parametrize(
    "header",
    [
        "can,Distance from center (ft),depth (in)",
        "can,Dist. to the pivot point (m),collected (mL)",
        "Pivot 3\ncan,distance (m),volume (mL)",
    ],
)
def test_a_pivots_cans_weigh_by_their_radius(tmp_path, header):
    assert figures(tmp_path, f"{header}\n1,10,1\n2,30,2\n").overall.cu_heermann_hein == pytest.approx(1 - 15 / 70)


def test_cans_at_a_distance_from_nothing_in_particular_ask_about_a_pivot(tmp_path):
    result = figures(tmp_path, "can,distance (m),volume (mL)\n1,10,1\n2,30,2\n")
    assert (result.overall.cu_heermann_hein, "--column radius=" in result.warnings[0]) == (None, True)


@pytest.mark.parametrize(
    "text",
    [
        "x (m),depth (mm)\n-15,2\n-5,6\n5,8\n15,4\n",
        "distance from centre (m),depth (mm)\n-15,2\n-5,6\n5,8\n15,4\n",
        "position (m),depth (mm)\n-15,2\n-5,6\n5,8\n15,4\n",
        "side,distance (m),depth (mm)\nleft,5,6\nleft,15,2\nright,5,8\nright,15,4\n",
    ],
)
def test_a_travellers_lanes_overlap_at_any_spacing(tmp_path, text):
    assert "--overlap" in figures(tmp_path, text).warnings[0]
    assert figures(tmp_path, text, overlap_m=20).overall.cu == 1  # 2 + 8 and 6 + 4
    between_cans = figures(tmp_path, text, overlap_m=25).overall
    assert (between_cans.samples, between_cans.mean) == (2, pytest.approx(8, rel=0.1))


def test_laterals_whose_names_sound_like_other_things_are_kept(tmp_path):
    names = ["Line C", "Line D", "High pressure", "upper slope", "head"]
    assert list(read(tmp_path, ",".join(names) + "\n1,2,3,4,5\n2,1,2,1,2\n")) == names


def test_a_sound_lateral_beside_a_blocked_one_is_no_total(tmp_path):
    assert list(read(tmp_path, "north,0,0,0\nmiddle,2,2,2\nsouth,2,2,2\n")) == ["north", "middle", "south"]
