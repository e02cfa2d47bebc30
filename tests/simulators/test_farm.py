import re
import subprocess
import zlib

import pytest

from dripcore.errors import SiteError
from dripcore.site import load_site
from simulators import Farm, Simulator, load_scenario, parse_scenario
from tests.support.farms import CONFIG, DAILY, DAY, fault, make_site, season, write_site
from tests.support.processes import dripwatch, dripwatch_json, need, running, wait_for

CALM = "conditions = { pump_wander = 0, pressure_spread = 0, temperature_spread = 0 }\n"


def at_noon_before_and_after(*faults):
    farm = Farm(make_site(), parse_scenario(CALM + '[[irrigations]]\nduration = "999 d"\n' + "".join(faults)))
    return farm.truth("A", farm.start + 3600), farm.truth("A", farm.start + 3 * 3600)


@pytest.mark.parametrize(
    ("kind", "flow", "loss"),
    [
        ("leak", 1.18, 1.3),
        ("clog", 0.81, 0.7),
        ("tail_clog", 0.82, 0.55),
        ("pinch", 0.95, 2.4),
        ("supply_drop", 0.9, 0.83),
    ],
)
def test_each_fault_moves_flow_and_loss_its_own_way(kind, flow, loss):
    before, after = at_noon_before_and_after(fault(kind, "2 h", size=0.2))
    assert after.flow / before.flow == pytest.approx(flow, abs=0.02)
    assert (after.head - after.tail) / (before.head - before.tail) == pytest.approx(loss, rel=0.1)


def test_a_flush_removes_its_share_of_the_deposit_and_ageing_goes_on():
    before, after = at_noon_before_and_after(fault("clog", "1.5 h", size=0.2), fault("flush", "2 h", size=0.5))
    assert after.flow / before.flow == pytest.approx(0.905, abs=0.01)
    farm = Farm(make_site(), parse_scenario(CALM + DAILY.replace("1 d", "365 d") + fault("ageing", "0 s", size=0.1)))
    new, old = (farm.truth("A", farm.start + day * DAY + 6.5 * 3600).flow for day in (0, 365))
    assert old / new == pytest.approx(0.905, abs=0.01)


def test_the_pipe_fills_and_drains():
    farm = Farm(make_site(), parse_scenario(CALM + DAILY))
    filling, steady, draining, resting = (farm.truth("A", farm.start + 6 * 3600 + s) for s in (20, 1800, 3630, 9000))
    assert (filling.tail, draining.flow, resting.head) == (0, 0, 0)
    assert filling.flow > steady.flow
    assert 0 < draining.head < steady.head
    assert resting.volume == pytest.approx(steady.flow + 20 - steady.flow * 60 / 3600, rel=0.02)


def test_a_seed_repeats_its_season():
    one, same, other = (season(make_site(), days=1, interval=60, top=f"seed = {seed}")[1] for seed in (1, 1, 2))
    assert one == same != other


def test_a_released_scenario_still_gives_the_samples_that_it_gave():
    farm = Farm(load_site(CONFIG / "simulated/site.toml"), load_scenario(CONFIG / "simulated/season.toml"))
    samples = [tuple(sample) for sample in farm.samples(7 * DAY, 300, skip_rest=True)]
    assert zlib.crc32(repr(samples).encode()) == 2008495895


def test_a_period_that_no_float_holds_exactly_keeps_every_irrigation():
    farm = Farm(make_site(), parse_scenario(CALM + 'irrigations = [{ at = "1.37 h", every = "0.043 d" }]'), start=0.0)
    one = farm.truth("A", 1.37 * 3600 + 0.043 * DAY).volume
    assert farm.truth("A", 1.37 * 3600 + 30 * 0.043 * DAY).volume == pytest.approx(30 * one, rel=1e-4)


def test_a_scenario_must_fit_its_site():
    with pytest.raises(SiteError, match=r"(?s)faults\.0\.lateral.*faults\.1\.position"):
        Farm(make_site(), parse_scenario(fault("leak", lateral="a1") + fault("leak", position="101 m")))


@pytest.mark.parametrize("port", ["/dev/ttyUSB0", "tcp://192.0.2.1:502"])
def test_mbpoll_reads_the_simulator(tmp_path, port):
    with Simulator(write_site(tmp_path, port=port)) as simulator:
        simulator.set_value("d1.head", 10)
        simulator.set_value("d1.total", 1234.567)
        place = simulator.ports["bus"]
        if "://" in place:
            assert place.startswith("tcp://127.0.0.1:")
            line = ["-m", "tcp", "-p", place.rpartition(":")[2], "127.0.0.1"]
        else:
            line = ["-m", "rtu", "-b", "115200", "-P", "none", place]

        def mbpoll(kind, register):
            command = [
                need("mbpoll"),
                "-1",
                "-0",
                "-B",
                "-o",
                "5",
                "-a",
                "1",
                "-t",
                kind,
                "-r",
                register,
                *line,
            ]
            return float(re.search(r"\]:\s+(\S+)", subprocess.check_output(command, text=True))[1])

        assert mbpoll("4:float", "0") == pytest.approx(98.0665)
        assert mbpoll("4:int", "4") == 1234567


def test_simulate_serves_a_site_where_it_says(tmp_path):
    site = write_site(tmp_path, port="tty")
    with running(tmp_path / "log", "simulate", site):
        wait_for((tmp_path / "tty").exists)
        head = dripwatch_json("read", site)["points"]["d1.head"]
    assert (head["quality"], head["unit"]) == ("good", "m")
    assert head["value"] == pytest.approx(10, abs=2)
    assert not (tmp_path / "tty").is_symlink()


def test_a_written_season_replays_to_its_faults(tmp_path):
    site, log = CONFIG / "simulated/site.toml", tmp_path / "log.csv.gz"
    assert dripwatch("simulate", site, "--scenario", CONFIG / "simulated/season.toml", "--log", log).returncode == 0
    result = dripwatch_json("replay", site, log)
    (leak,) = result["alerts"]
    assert (leak["lateral"], leak["kind"], leak["raised_at"][:13], leak["raised_at"][-6:]) == (
        "north",
        "leak",
        "2026-06-07T06",
        "+02:00",
    )
    assert leak["position_range_m"][0] <= 62 <= leak["position_range_m"][1]
    assert len(result["irrigations"]) == 20
