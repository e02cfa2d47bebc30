"""The installed package, away from the checkout. Its dependencies are borrowed from this environment."""

import json
import signal
import subprocess
import sys
import sysconfig
from urllib.request import urlopen

import httpx
import psutil
import pytest

from tests.setup.support import url_in
from tests.support.farms import CONFIG, ROOT
from tests.support.processes import free_port, stop, wait_for

PAGES = ROOT / "dripwatch/setup/static"


def from_a_wheel(folder):
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--outdir", folder, ROOT], check=True, capture_output=True
    )
    return str(next(folder.glob("*.whl")))


def sets_up_a_site(program, folder):
    log = folder / "setup.log"
    with log.open("w") as output:
        command = [program, "setup", "--listen", "127.0.0.1:0", "--broker-port", "0"]
        setup = subprocess.Popen(command, stdout=output, stderr=output, cwd=folder)
    try:
        with httpx.Client(base_url=url_in(log), timeout=60) as pages:
            files = [path.relative_to(PAGES).as_posix() for path in PAGES.rglob("*.*")]
            assert [name for name in files if pages.get(name).content != (PAGES / name).read_bytes()] == []
            state = pages.post("api/change", json=[{"path": ["zones", "east", "length"], "value": "1 m"}]).json()
            assert "is unlikely" in state["warnings"][0]["en"]
            assert pages.post("api/save", json={}).json()["is_watching"]
    finally:
        assert stop(setup) == 0, log.read_text()
    assert "[zones.east]" in (folder / "site.toml").read_text()


@pytest.mark.parametrize("source", [from_a_wheel, lambda _: f"git+file://{ROOT}"], ids=["wheel", "git"])
def test_setup_demo_and_evaluate_work_once_installed(tmp_path, source):
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    subprocess.run([tmp_path / "venv/bin/pip", "install", "-q", "--no-deps", source(tmp_path)], check=True)
    (next(tmp_path.glob("venv/lib/*/site-packages")) / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    program, here = tmp_path / "venv/bin/dripwatch", {"cwd": tmp_path, "text": True}
    where = subprocess.check_output([tmp_path / "venv/bin/python", "-c", "import daq; print(daq.__file__)"], **here)
    assert where.startswith(str(tmp_path))
    table = subprocess.check_output(
        [program, "evaluate", CONFIG / "wu-2009/site.toml", CONFIG / "wu-2009/sheet.csv"], **here
    )
    assert "-3.96  leak" in table
    sets_up_a_site(program, tmp_path)
    port, log = free_port(), tmp_path / "log"
    with log.open("w") as output:
        demo = psutil.Popen(
            [program, "demo", "--port", str(port), "--broker-port", "0"], stdout=output, stderr=output, **here
        )
    try:
        wait_for(lambda: "steady" in log.read_text() or demo.poll() is not None, "live values", 120)
        assert len(json.load(urlopen(f"http://127.0.0.1:{port}/api/v1/laterals"))) == 8, log.read_text()
        assert b"uPlot" in urlopen(f"http://127.0.0.1:{port}/static/vendor/uPlot.iife.min.js").read()
        assert not demo.children()
        demo.send_signal(signal.SIGINT)
        assert demo.wait(60) == 0
    finally:
        if demo.poll() is None:
            demo.kill()
    assert "Traceback" not in log.read_text()
