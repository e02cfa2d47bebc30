import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays

from analytics.methods import uniformity as u
from tests.support.processes import dripwatch_json


def subunit(*clogged):
    flows = np.ones((6, 6))
    for place in clogged:
        flows[place] = 0.1
    return flows


def uneven_regions(flows):
    return sorted(size for size in u.region_sizes(flows, 1) if size != 1)


def test_a_clogged_corner_leaves_a_half_and_makes_two_regions_of_five_quarters():
    assert uneven_regions(subunit((0, 0))) == [0.5, 1.25, 1.25]


def test_a_block_two_wide_and_three_deep_from_an_edge_leaves_four():
    assert uneven_regions(subunit(np.s_[:3, 2:4])) == [1.25] * 8 + [4]


def test_no_working_region_exceeds_two():
    assert max(u.region_sizes(subunit(np.s_[::2, ::2], np.s_[1::2, 1::2]), 1)) == 2


def test_all_clogged_is_uniform():
    assert u.position_uniformity(subunit(np.s_[:]), 1) == 1


def test_spread_clogs_score_above_gathered_ones_with_cu_unchanged():
    patterns = ("........XXXXXXXX........", "..XX....XX....XX....XX..", ".X..X..X..X..X..X..X..X.")
    layouts = [[0.1 if mark == "X" else 1 for mark in pattern] for pattern in patterns]
    gathered, partly, spread = (u.position_uniformity(flows, 1) for flows in layouts)
    assert gathered < partly < spread
    assert [u.christiansen(flows) for flows in layouts] == pytest.approx([u.christiansen(layouts[0])] * 3)


@given(
    arrays(
        float,
        array_shapes(min_dims=2, max_dims=2, max_side=8),
        elements=st.sampled_from([0.0, 0.5, 1.0, np.nan]),
    )
)
def test_regions_share_out_exactly_the_surveyed_area(flows):
    assert u.region_sizes(flows, 1).sum() == pytest.approx((~np.isnan(flows)).sum())


@given(st.lists(st.floats(0.01, 100), min_size=1, max_size=30), st.floats(0.01, 100))
def test_the_coefficients_ignore_units_and_keep_their_order(values, factor):
    assert u.christiansen(np.array(values) * factor) == pytest.approx(u.christiansen(values), abs=1e-9)
    assert u.distribution_uniformity(values) <= u.distribution_uniformity(values, 0.5) + 1e-9 <= 1 + 2e-9


def test_the_rules_for_a_quarter_of_ten():
    found = [u.distribution_uniformity(range(1, 11), rule=rule) * 5.5 for rule in ("round", "ceil", "floor", "exact")]
    assert found == pytest.approx([1.5, 2, 1.5, 1.8])
    assert u.emission_uniformity(range(1, 11), 0.1, per_plant=4, basis="minimum") == pytest.approx((1 - 0.0635) / 5.5)


def test_a_blank_is_not_zero_and_no_water_is_unknown():
    assert u.christiansen([2, np.nan, 2]) == 1
    assert u.christiansen([0, 0]) is None


def test_pivot_cans_count_by_their_radius(tmp_path):
    (tmp_path / "cans.csv").write_text("radius (m),depth (mm)\n10,4\n30,8\n")
    overall = dripwatch_json("uniformity", tmp_path / "cans.csv")["overall"]
    assert overall["cu_heermann_hein"] == pytest.approx(1 - (10 * 3 + 30 * 1) / 280)
    assert (overall["ru"], overall["eu"]) == (None, None)


def test_a_single_lateral_test_is_overlapped(tmp_path):
    rows = "".join(f"{x},{y},{depth * y}\n" for y in (1, 50) for x, depth in ((-15, 1), (-5, 3), (5, 3), (15, 1)))
    (tmp_path / "cans.csv").write_text("x_ft,y_ft,depth_in\n" + rows)
    overall = dripwatch_json("uniformity", tmp_path / "cans.csv", "--overlap", "20 ft", "--y-min", "30 ft")["overall"]
    assert (overall["samples"], overall["mean"], overall["cu"]) == (2, 200, 1)
