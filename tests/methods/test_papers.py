"""The papers' figures. Where a paper and its own formula disagree, the recomputed value stands here."""

import re

import pytest

from tests.support.farms import CONFIG
from tests.support.processes import dripwatch, dripwatch_json

WU = CONFIG / "wu-2009"


def test_wu_by_the_formula_finds_the_leak():
    found = dripwatch_json("evaluate", WU / "site.toml", WU / "sheet.csv")["measurements"]
    assert [m["reduction_pct"] for m in found] == pytest.approx(
        [-3.96, 11.52, 3.61, 17.12, 9.49, 1.98, 2.23, 10.25], abs=0.006
    )
    assert [m["lateral"] for m in found if m["verdict"] == "leak"] == ["w1-1"]


def test_wu_as_printed_leaves_out_the_fall_and_uses_one_count_a_field(tmp_path):
    text = re.sub(r"fall = .*", "", (WU / "site.toml").read_text())
    for year, count in (("2002", 213), ("2003", 320), ("2006", 368)):
        text = text.replace(f"installed = {year}", f"emitters = {count}")
    (tmp_path / "site.toml").write_text(text)
    found = dripwatch_json("evaluate", tmp_path / "site.toml", WU / "sheet.csv")["measurements"]
    assert [m["reduction_pct"] for m in found] == pytest.approx(
        [-4.69, 10.53, 4.57, 16.75, 11.20, 9.52, 9.82, 9.69], abs=0.2
    )


def test_niu_table(tmp_path):
    arguments = (
        "uniformity",
        CONFIG / "methods/niu-2015-emitters.csv",
        "--design-flow",
        "1.11",
        "--cv",
        "0.026",
    )
    result = dripwatch_json(*arguments)
    found = list(result["laterals"].values())
    assert [f["cu"] for f in found] == pytest.approx([0.976] * 2 + [0.566] * 5 + [0.781] * 2 + [0.755] * 2, abs=0.002)
    assert [f["ur"] for f in found] == pytest.approx(
        [0.988, 0.988, 0.55, 0.55, 0.643, 0.63, 0.716, 0.803, 0.664, 0.779, 0.785], abs=0.002
    )
    assert [f["eu"] for f in found] == pytest.approx([0.941] * 2 + [0.296] * 5 + [0.643] * 2 + [0.591] * 2, abs=0.008)
    assert result["overall"]["verdict"] == "below_standard"
    assert "uniform but blocked" in result["warnings"][0]
    assert "........XXXXXXXX........." in dripwatch(*arguments).stdout


def test_chen_banana_example():
    found = dripwatch_json(
        "economics", "--max-yield", 126, "--ky", 0.63, "--emitter-cv", 0.08, "--pipe-cost-exponent", 1.63
    )
    assert found["optimal_cu"] == pytest.approx(0.719, abs=0.001)
    assert found["optimum"]["head_variation"] == pytest.approx(0.92, abs=0.005)
    assert found["best_meeting_standard"]["cu"] == 0.85
    assert len(found["warnings"]) == 2


def test_zhu_nozzles():
    found = dripwatch_json("sprinkler", "nozzle", CONFIG / "methods/zhu-2018-nozzles.csv")["nozzles"]
    coefficients = [case["discharge_coefficient"] for case in found]
    assert coefficients == pytest.approx([0.91, 0.93, 0.95, 0.85, 0.9, 0.95, 0.774, 0.93, 0.95], abs=0.015)
    one = dripwatch_json("sprinkler", "nozzle", "--diameter", "3.77 mm", "--pressure", "0.1 MPa", "--flow", "0.44 m3/h")
    assert one["discharge_coefficient"] == pytest.approx(0.774, abs=0.001)
