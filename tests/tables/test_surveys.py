import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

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
