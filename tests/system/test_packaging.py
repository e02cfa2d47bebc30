"""The installed package, away from the checkout. Its dependencies are borrowed from this environment."""

import json
import signal
import subprocess
import sys
import sysconfig
from urllib.request import urlopen

import psutil
import pytest

from tests.support.farms import CONFIG, ROOT
from tests.support.processes import free_port, wait_for


def from_a_wheel(folder):
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--outdir", folder, ROOT], check=True, capture_output=True
    )
    return str(next(folder.glob("*.whl")))


@pytest.mark.parametrize("source", [from_a_wheel, lambda _: f"git+file://{ROOT}"], ids=["wheel", "git"])
def test_demo_and_evaluate_work_once_installed(tmp_path, source):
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
