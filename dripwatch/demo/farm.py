"""The demo's site file and scenario, made afresh around the present moment."""

from datetime import datetime
from pathlib import Path
from typing import Any

import tomli_w

from dripcore.site.toml_file import read_toml
from simulators import Scenario, load_scenario

_HERE = Path(__file__).parent
HISTORY_S = 120 * 86400.0  # the scenario's "now"
FLUSHED = ("w2-2", 76.5 * 86400.0)  # as in the scenario


def scenario() -> Scenario:
    return load_scenario(_HERE / "scenario.toml")


def write_site(folder: Path, start: datetime, dashboard_port: int, influxdb: dict[str, str] | None) -> Path:
    """The paper's laterals, each given a pair of gauges and a meter on one Modbus RTU bus."""
    document: dict[str, Any] = read_toml(_HERE / "site.toml")
    document["dashboard"] = {"listen": f"127.0.0.1:{dashboard_port}"}
    document["analysis"]["season_starts"] = f"{start.month:02d}-{min(start.day, 28):02d}"
    if influxdb:
        document["influxdb"] = influxdb
    gauges = {
        role: {"register": register, "type": "float32", "unit": "kPa"} for role, register in (("head", 0), ("tail", 2))
    }
    total = {"total": {"table": "input", "register": 0, "type": "uint32", "scale": 0.01, "unit": "L"}}
    document["devices"] = {}
    for number, (name, lateral) in enumerate(document["laterals"].items(), 1):
        document["devices"][f"gauges-{name}"] = {"bus": "field", "address": number, "points": gauges}
        document["devices"][f"meter-{name}"] = {"bus": "field", "address": 100 + number, "points": total}
        lateral |= {
            "head": f"gauges-{name}.head",
            "tail": f"gauges-{name}.tail",
            "meter": f"meter-{name}.total",
        }
    path = folder / "site.toml"
    path.write_text(tomli_w.dumps(document), encoding="utf-8")
    return path
