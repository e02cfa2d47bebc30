"""The engine's model against the simulator's, which is solved emitter by emitter and shares nothing with it."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from analytics.diagnosis.faults import FAULTS
from analytics.diagnosis.hydraulics import Damage, Line, curve_of, solve
from simulators.hydraulics import Pipe


@settings(max_examples=40)
@given(st.floats(30, 420), st.floats(-1, 2), st.floats(5, 25), st.floats(0.4, 0.6))
def test_flow_and_tail_agree_even_where_friction_takes_most_of_the_head(length, fall, head, x):
    count, k = round(length / 0.6), 0.7
    true = Pipe(length, 0.016, fall, [k] * count, x).solve(head)
    log_flow, tail = curve_of(Line(length, fall, 0.016, k * count, x, friction=1.0)).at(head)
    assert math.exp(log_flow) == pytest.approx(true.flow, rel=0.02)
    assert tail == pytest.approx(true.tail, abs=0.03 + 0.04 * (head + fall - true.tail))


@pytest.mark.parametrize("place", [0.1, 0.5, 0.9])
def test_a_leak_lowers_the_tail_as_it_truly_does(place):
    pipe = Pipe(100, 0.016, 0.0, [0.437] * 333, 0.471)
    sound = pipe.solve(10)
    pipe.leaks[pipe.index_at(100 * place)] = 25.0
    true, line = pipe.solve(10), Line(100, 0.0, 0.016, 0.437 * 333, 0.471, friction=1.0)
    leaking = line.with_damage(Damage(FAULTS["leak"], true.leak / (line.k * 10**line.x), place))
    was, now = (solve(each, each.trials(1), 10.0) for each in (line, leaking))
    assert now.flow[0] - was.flow[0] == pytest.approx(true.flow - sound.flow, rel=0.01)
    assert was.tail[0] - now.tail[0] == pytest.approx(sound.tail - true.tail, rel=0.04)


@pytest.mark.parametrize("name", FAULTS)
def test_every_fault_gives_finite_readings_at_all_its_sizes_and_places(name):
    fault, line = FAULTS[name], Line(100, 0.5, 0.016, 145.0, 0.471)
    sizes, places = np.tile(fault.sizes, len(fault.places)), np.repeat(fault.places, len(fault.sizes))
    fault.apply(trials := line.trials(len(sizes)), slice(None), sizes, places)
    solved, sound = solve(line, trials, 10.0), solve(line, line.trials(1), 10.0)
    assert np.isfinite([solved.flow, solved.tail]).all()
    assert not np.allclose([solved.flow, solved.tail], [sound.flow, sound.tail])
