import random

import pytest
from epanet import toolkit as en

from simulators.hydraulics import Pipe, viscosity


def solved_by_epanet(pipe, head, folder):
    """A junction for each emitter. EPANET has one emitter exponent, so a leak is tried only with x = 0.5."""
    count = len(pipe.emitters)
    lines = [
        "[RESERVOIRS]",
        f"J0 {head}",
        "[JUNCTIONS]",
        *(f"J{n} {-pipe.fall * n / count}" for n in range(1, count + 1)),
    ]
    lines += [
        "[PIPES]",
        *(f"P{n} J{n - 1} J{n} {pipe.length / count} {pipe.diameter * 1000} 0.0015" for n in range(1, count + 1)),
    ]
    lines += [
        "[EMITTERS]",
        *(f"J{n + 1} {(k + pipe.leaks.get(n, 0)) / 1000}" for n, k in enumerate(pipe.emitters)),
    ]
    lines += ["[OPTIONS]", "UNITS CMH", "HEADLOSS D-W", f"EMITTER EXPONENT {pipe.x}", "ACCURACY 1e-5"]
    (folder / "lateral.inp").write_text("\n".join([*lines, f"VISCOSITY {viscosity(pipe.celsius) / 1.022e-6}", "[END]"]))
    project = en.createproject()
    en.open(project, str(folder / "lateral.inp"), str(folder / "lateral.rpt"), "")
    en.openH(project)
    en.initH(project, 0)
    en.runH(project)
    flow = 1000 * en.getlinkvalue(project, en.getlinkindex(project, "P1"), en.FLOW)
    loss = head - en.getnodevalue(project, en.getnodeindex(project, f"J{count}"), en.HEAD)
    en.closeH(project)
    en.deleteproject(project)
    return flow, loss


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
    assert (ours.flow, head + fall - ours.tail) == pytest.approx(solved_by_epanet(pipe, head, tmp_path), rel=0.02)
