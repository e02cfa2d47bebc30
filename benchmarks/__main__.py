"""Runs the named benchmarks, or all of them, one after another so that they do not share the cores."""

import os
import platform
import subprocess
import sys

ALL = (
    "commands",
    "acquire",
    "serial_bus",
    "worker",
    "dashboard",
    "district",
    "chaos",
    "storage",
    "diagnosis",
    "fields",
    "farms",
)

print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
failed = []
for name in sys.argv[1:] or ALL:
    print(f"\n## {name}\n", flush=True)
    if subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode:
        failed.append(name)
sys.exit(f"Did not finish: {', '.join(failed)}" if failed else 0)
