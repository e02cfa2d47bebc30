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
    """Everything gets a pair of gauges and a meter on one Modbus RTU bus, and a controller reports the valves."""
    document: dict[str, Any] = read_toml(_HERE / "site.toml")
    document["dashboard"] = {"listen": f"127.0.0.1:{dashboard_port}"}
    document["analysis"]["season_starts"] = f"{start.month:02d}-{min(start.day, 28):02d}"
    if influxdb:
        document["influxdb"] = influxdb
    zones = {name: zone for name, zone in document["zones"].items() if "station" in zone}
    coils = {name: {"table": "coil", "register": number} for number, name in enumerate(zones)}
    devices = document["devices"] = {"controller": {"bus": "field", "address": 200, "points": coils}}
    for number, (name, subject) in enumerate((document["laterals"] | zones | document["stations"]).items(), 1):
        roles = ("before_filter", "after_filter") if name in document["stations"] else ("head", "tail")
        gauges = {role: {"register": 2 * n, "type": "float32", "unit": "kPa"} for n, role in enumerate(roles)}
        litres = 0.01 if name in document["laterals"] else 1
        total = {"table": "input", "register": 0, "type": "uint32", "scale": litres, "unit": "L"}
        devices[f"gauges-{name}"] = {"bus": "field", "address": number, "points": gauges}
        devices[f"meter-{name}"] = {"bus": "field", "address": 100 + number, "points": {"total": total}}
        subject |= {role: f"gauges-{name}.{role}" for role in roles} | {"meter": f"meter-{name}.total"}
        if name in zones:
            subject["valve"] = f"controller.{name}"
    path = folder / "site.toml"
    path.write_text(tomli_w.dumps(document), encoding="utf-8")
    return path
