"""A rough observation, such as the first minute after a filter's backwash, must not outweigh a precise one."""

import msgspec
import pytest

from analytics.design import Design
from analytics.diagnosis.change import level_of
from analytics.diagnosis.neighbours import Board, Post
from analytics.diagnosis.nuisance import Scatter, nuisance_of
from analytics.diagnosis.observation import ALL, Observation
from tests.support.farms import DAY, make_site


def test_a_minute_with_a_doubtful_loss_hardly_moves_the_level_of_a_whole_irrigation():
    site = make_site()
    design = Design(site, next(iter(site.laterals)), None)
    whole = Observation(0.0, 14_000.0, 8.3, 7.1, 440.0, flow_error=0.001, loss_error=0.006)
    minute = msgspec.structs.replace(whole, start=DAY, end=DAY + 60, tail=6.6, flow_error=0.005, loss_error=0.25)
    alone, both = (
        level_of(seen, design.curve, design, ALL, nuisance_of(design, Scatter())) for seen in ([whole], [whole, minute])
    )
    assert both.loss == pytest.approx(alone.loss, abs=0.01)


@pytest.mark.parametrize(
    ("seconds_later", "errors", "weather"),
    [
        (200, (0.002, 0.02), 0.0),
        (200, (0.002, 0.004), 0.07),
        (200, (0.015, 0.02), 0.07),
        (5 * 3600, (0.002, 0.02), 0.07),
    ],
    ids=["much rougher", "precise enough", "always rough", "another irrigation"],
)
def test_neighbours_keep_their_word_on_the_weather_against_a_much_rougher_one(seconds_later, errors, weather):
    board = Board()
    for name in "ABC":
        board.post(name, Post(0.0, 0.0, None, errors[0]))
        board.post(name, Post(seconds_later, 0.07, None, errors[1]))
    assert board.weather(seconds_later) == weather
