import random
from itertools import pairwise

import pytest
from epanet import toolkit as en

from simulators.hydraulics import Pipe, viscosity
from simulators.manifold import Group, solve_zone


def solved_by_epanet(pipes, head, folder, flush_valve=0.0):
    """Each pipe's inflow, and the loss to the tail that they share. There is a junction for each emitter.

    EPANET has one emitter exponent, so a leak is tried only with x = 0.5.
    """
    like = pipes[0]
    junctions, links, emitters = {}, [], {"tail": flush_valve}
    for number, pipe in enumerate(pipes):
        count = len(pipe.emitters)
        nodes = ["head", *(f"J{number}-{n}" for n in range(1, count)), "tail"]
        for n, (before, node) in enumerate(pairwise(nodes)):
            junctions[node] = -pipe.fall * (n + 1) / count
            links.append(f"P{number}-{n} {before} {node} {pipe.length / count} {pipe.diameter * 1000} 0.0015")
            emitters[node] = emitters.get(node, 0) + pipe.emitters[n] + pipe.leaks.get(n, 0)
    lines = ["[RESERVOIRS]", f"head {head}", "[JUNCTIONS]", *(f"{node} {z}" for node, z in junctions.items())]
    lines += ["[PIPES]", *links, "[EMITTERS]", *(f"{node} {k / 1000}" for node, k in emitters.items())]
    lines += ["[OPTIONS]", "UNITS CMH", "HEADLOSS D-W", f"EMITTER EXPONENT {like.x}", "ACCURACY 1e-5"]
    (folder / "lateral.inp").write_text("\n".join([*lines, f"VISCOSITY {viscosity(like.celsius) / 1.022e-6}", "[END]"]))
    project = en.createproject()
    en.open(project, str(folder / "lateral.inp"), str(folder / "lateral.rpt"), "")
    en.openH(project)
    en.initH(project, 0)
    en.runH(project)
    flows = [1000 * en.getlinkvalue(project, en.getlinkindex(project, f"P{n}-0"), en.FLOW) for n in range(len(pipes))]
    loss = head - en.getnodevalue(project, en.getnodeindex(project, "tail"), en.HEAD)
    en.closeH(project)
    en.deleteproject(project)
    return *flows, loss


@pytest.mark.parametrize(
    ("length", "count", "k", "x", "fall", "head", "leaks"),
    [
        (85.5, 213, 0.383, 0.445, 0.36, 11.8, {}),
        (110.4, 368, 0.437, 0.471, -0.5, 8, {}),
        (200, 500, 0.612, 0.441, 2, 15, {}),
        (100, 333, 0.41, 0.5, 0, 10, {200: 30}),
        (100, 333, 0.41, 0.5, 0, 10, {100: 400}),
    ],
)
def test_flow_and_head_loss_are_within_2_percent_of_epanet(tmp_path, length, count, k, x, fall, head, leaks):
    chance = random.Random(count)
    pipe = Pipe(length, 0.016, fall, [k * chance.gauss(1, 0.03) for _ in range(count)], x, leaks=leaks)
    ours = pipe.solve(head)
    assert (ours.flow, head + fall - ours.tail) == pytest.approx(solved_by_epanet([pipe], head, tmp_path), rel=0.02)


@pytest.mark.parametrize(("leaks", "flush_valve"), [({70: 150}, 0), ({30: 7000}, 0), ({}, 250)])
def test_so_are_laterals_with_joined_tails(tmp_path, leaks, flush_valve):
    sound, holed = (Pipe(300, 0.022, 0.6, [1.5] * 100, 0.5, leaks=each) for each in ({}, leaks))
    zone, one, other = solve_zone([Group(sound, 7), Group(holed, 1)], 10, joined=True, flush_valve=flush_valve)
    *flows, loss = solved_by_epanet([sound] * 7 + [holed], 10, tmp_path, flush_valve)
    ours = (zone.flow, one.flow, other.flow, 10.6 - zone.tail)
    assert ours == pytest.approx((sum(flows), flows[0], flows[-1], loss), rel=0.02)
