"""An environment that has only deploy/gateway-requirements.txt. Its packages are links into this one, for speed."""

import json
import subprocess
import tomllib
import venv
from importlib.metadata import distribution

import pytest
from packaging.requirements import Requirement

from simulators import Simulator
from tests.support.farms import ROOT, write_site
from tests.support.processes import stop, wait_for
from tests.support.servers import Subscriber

LISTED = [line for line in (ROOT / "deploy/gateway-requirements.txt").read_text().splitlines() if line[0] != "#"]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())


def with_their_own(requirements):
    for requirement in map(Requirement, requirements):
        if requirement.marker is None or requirement.marker.evaluate({"extra": ""}):
            yield (found := distribution(requirement.name))
            yield from with_their_own(found.requires or [])


@pytest.fixture(scope="module")
def packages(tmp_path_factory):
    folder = tmp_path_factory.mktemp("gateway")
    venv.create(folder, symlinks=True)
    tops = {found.locate_file(file.parts[0]) for found in with_their_own(LISTED) for file in found.files}
    ours = [ROOT / name for name in PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]]
    packages = next(folder.glob("lib/*/site-packages"))
    for top in {*tops, *ours}:
        if top.name not in ("..", "__pycache__"):
            (packages / top.name).symlink_to(top)
    return packages


@pytest.fixture
def program(packages):
    return [packages.parents[2] / "bin/python", "-I", "-m", "dripwatch"]


def run(*command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert "Traceback" not in done.stderr, done.stderr
    return done


def test_it_takes_60_mb_or_less_and_has_the_projects_bounds(packages):
    kilobytes = int(run("du", "-skL", packages).stdout.split()[0])
    assert 10e6 < kilobytes * 1024 <= 60e6
    assert set(LISTED) <= set(PROJECT["project"]["dependencies"])


def test_it_reads_and_polls(program, tmp_path, mosquitto):
    site = write_site(tmp_path, port="tty", top=f'mqtt.url = "mqtt://127.0.0.1:{mosquitto.port}"')
    with Simulator(site), Subscriber(mosquitto.port, "#") as viewer:
        assert run(*program, "read", site).stdout.count("good") == 3
        gateway = subprocess.Popen([*program, "acquire", site])
        try:
            wait_for(lambda: viewer.payloads("farm/readings/bus") or gateway.poll() is not None, "readings")
        finally:
            assert stop(gateway) == 0


def test_check_warns_and_says_what_it_left_out(program, tmp_path):
    site = write_site(tmp_path, top='notices.phone.url = "nfty://farm"')
    site.write_text(site.read_text().replace("16 mm", "16 in"))
    found = json.loads(run(*program, "check", site, "--json").stdout)
    assert (len(found["warnings"]), found["understood"]["laterals"]["A"]["design_flow_lph"]) == (
        1,
        pytest.approx(430, 0.01),
    )
    assert "need apprise" in found["left_out"][0]


def test_a_command_that_needs_more_says_what_to_install(program, tmp_path):
    site = write_site(tmp_path)
    (tmp_path / "log.csv").write_text("time,meter (L)\n2026-06-01 06:00,1\n")
    assert "acquire" in run(*program, "--help").stdout
    for arguments in (["run", site], ["replay", site, tmp_path / "log.csv"]):
        done = run(*program, *arguments)
        assert (done.returncode, "Install Dripwatch in full" in done.stderr) == (1, True), done.stderr
