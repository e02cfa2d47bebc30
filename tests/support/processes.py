"""Running the command line as a user does, and waiting for what it does."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager

import pytest

DRIPWATCH = [sys.executable, "-m", "dripwatch"]


def need(program, package=None):
    """The program's path. Without it a test is skipped, except in CI, where it fails."""
    path = shutil.which(program, path=f"{os.environ['PATH']}:/usr/sbin")
    if path is None:
        reason = f"{program} is not installed (apt-get install {package or program})"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return path


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, what="the condition", timeout=60):
    """Return the first true value of `condition()`. The timeout only ends a hang; it measures nothing."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.05)
    return value


def dripwatch(*arguments, **options):
    done = subprocess.run(
        [*DRIPWATCH, *map(str, arguments)],
        capture_output=True,
        text=True,
        timeout=200,
        check=False,
        **options,
    )
    assert "Traceback" not in done.stderr, done.stderr
    return done


def dripwatch_json(*arguments, **options):
    done = dripwatch(*arguments, "--json", **options)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def start(log, *arguments, **options):
    """Start a long-running command, appending its output to the file `log`."""
    with log.open("ab") as output:
        return subprocess.Popen([*DRIPWATCH, *map(str, arguments)], stdout=output, stderr=output, **options)


def stop(process):
    process.terminate()
    try:
        return process.wait(30)
    finally:
        process.kill()


@contextmanager
def running(log, *arguments, quiet=False, **options):
    process = start(log, *arguments, **options)
    try:
        yield process
    finally:
        stop(process)
        if not quiet:
            print(log.read_text())
    assert "Traceback" not in log.read_text()
