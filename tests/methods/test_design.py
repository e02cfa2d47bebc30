import math
import random
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

from analytics.methods import sprinkler
from analytics.methods.economics import Design
from analytics.methods.emitter import fit_emitter
from analytics.methods.trend import forecast
from tests.support.farms import CONFIG, DAY, make_site
from tests.support.processes import dripwatch, dripwatch_json

METHODS = CONFIG / "methods"
CONE = sprinkler.RadialProfile(list(range(11)), list(range(10, -1, -1)))


@given(st.floats(0.1, 1.5), st.floats(0.01, 0.12), st.floats(1, 2.5), st.floats(0, 0.9))
def test_the_closed_form_is_the_least_cost(ky, cv, exponent, rain):
    design = Design(ky, cv, exponent, rain)
    assert design.optimal_cu() == pytest.approx(replace(design, running_cost=1e-12).optimal_cu(), abs=1e-4)


def test_rain_lowers_the_best_uniformity_and_running_costs_raise_it():
    dry = Design(0.63, 0.08, 1.63)
    assert replace(dry, rain_share=0.5).optimal_cu() < dry.optimal_cu() < replace(dry, running_cost=2).optimal_cu()


@pytest.mark.parametrize("layout", ["rectangular", "triangular"])
def test_overlap_keeps_all_the_water(layout):
    assert sprinkler.overlap(CONE, 7, 11, layout).rates.mean() * 77 == pytest.approx(math.pi * 1000 / 3, rel=0.002)


def test_a_triangular_layout_puts_the_next_row_between_the_heads():
    depths = sprinkler.overlap(CONE, 20, 20, "triangular")
    assert (depths.rates[0].argmax() in (0, 39), depths.rates[-1].argmax() in (19, 20)) == (True, True)


def test_a_line_of_five_is_judged_between_the_middle_three():
    depths = sprinkler.overlap(CONE, 4, 0.5, "line")
    assert (depths.x[0], depths.x[-1]) == (-3.75, 3.75)
    assert depths.rates[0, 0] == pytest.approx(sum(max(0, 10 - abs(-3.75 - head)) for head in (-8, -4, 0, 4, 8)))


def test_a_profile_is_never_negative_and_ends_at_its_throw():
    rates = sprinkler.RadialProfile([1, 2, 3, 4, 5, 6], [9, 9, 0, 1, 0, 0])(np.linspace(0, 8, 81))
    assert rates.min() == 0
    assert not rates[51:].any()


def test_the_surface_is_recovered_from_its_own_points():
    true = sprinkler.Surface(0.95, 0.4, 5, 0.8, 18, -6)
    x, y = (grid.ravel() for grid in np.meshgrid(np.arange(2.0, 8), [10.0, 15, 20, 25, 30]))
    assert sprinkler.fit_surface(x, y, true.cu(x, y)).cu(4.5, 12) == pytest.approx(true.cu(4.5, 12), abs=1e-4)


def test_the_best_spacing_agrees_with_overlap():
    profile = METHODS / "sprinkler-profile.csv"
    found = dripwatch_json("sprinkler", "spacing", profile, "--range", "10:24:2")
    widest = found["widest_meeting_target_m"]
    assert dripwatch_json("sprinkler", "overlap", profile, "--spacing", f"{widest}x{widest}")["cu"] >= 0.85
    assert all(point["cu"] < 0.85 for point in found["curve"] if point["spacing_m"] > widest)


@given(st.floats(0.1, 5), st.floats(0.01, 1))
def test_an_emitter_law_is_recovered(k, x):
    assert fit_emitter([4, 8, 15], [k * h**x for h in (4, 8, 15)]) == pytest.approx((k, x, 1))


def test_the_fitted_tape_goes_into_a_site_file():
    options = ("--name", "t", "--spacing", "12 in", "--inner-diameter", "16 mm")
    tape = make_site(tape=dripwatch("fit-emitter", METHODS / "emitter-bench.csv", *options).stdout + "\n").tape_of("A")
    assert (tape.k, tape.x, tape.spacing) == pytest.approx((0.437, 0.471, 0.3048), abs=0.005)


def test_a_forecasts_range_holds_the_true_date_nine_times_in_ten():
    chance, times = random.Random(1), [3 * DAY * n for n in range(20)]
    trends = [forecast(times, [5 + 0.1 * t / DAY + chance.gauss(0, 0.5) for t in times], 20) for _ in range(300)]
    assert 0.85 <= np.mean([trend.earliest <= 150 * DAY <= trend.latest for trend in trends]) <= 0.97


def test_noise_or_a_short_record_gives_no_date():
    chance, times = random.Random(1), [3 * DAY * n for n in range(20)]
    assert not any(forecast(times, [chance.gauss(10, 1) for _ in times], 20).crosses_at for _ in range(100))
    assert forecast(times[:3], [1, 5, 9], 20) is None


@pytest.mark.parametrize(
    "command",
    [
        f"uniformity {METHODS}/niu-2015-emitters.csv --design-flow 1.11",
        f"sprinkler overlap {METHODS}/sprinkler-profile.csv --spacing 12x18 --layout triangular",
        f"sprinkler spacing {METHODS}/sprinkler-profile.csv --range 8:20:2",
        f"sprinkler surface {METHODS}/sprinkler-pressures.csv --range 10:20:2",
        f"fit-emitter {METHODS}/emitter-bench.csv",
        "economics --max-yield 126 --ky 0.63 --emitter-cv 0.08 --pipe-cost-exponent 1.63",
    ],
    ids=lambda command: command.split(" /")[0][:20],
)
def test_each_command_prints_a_table_and_draws(tmp_path, command):
    assert dripwatch(*command.split(), "--plot", tmp_path / "plot.png").stdout.count("\n") >= 2
    assert len(Image.open(tmp_path / "plot.png").getcolors(10**6)) > 100
