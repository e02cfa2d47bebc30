"""Small sites and seasons for tests."""

from pathlib import Path

from analytics.engine import Engine
from analytics.replay import replay
from dripcore.site import parse_site
from simulators import Farm, parse_scenario

ROOT = Path(__file__).parents[2]
CONFIG = ROOT / "config"
DAY = 86400
TAPE = 'tapes.t = { spacing = "0.3 m", k = 0.437, x = 0.471, inner_diameter = "16 mm" }\n'
DAILY = '[[irrigations]]\nat = "6 h"\nevery = "1 d"\n'


def site_text(names=("A",), top="", lateral="", port=None, interval="0.25 s", name="farm", tape=TAPE):
    """With a port, each lateral gets a Modbus unit with two gauges and a meter."""
    text = f'name = "{name}"\n{tape}{top}\n'
    if port:
        text += f'[buses.bus]\nport = "{port}"\nbaud = 115200\ninterval = "{interval}"\ntimeout = "1 s"\n'
    for number, each in enumerate(names, 1):
        text += f"[laterals.'{each}']\ntape = 't'\nlength = '100 m'\n{lateral}\n"
        if port:
            text += f"""head = "d{number}.head"\ntail = "d{number}.tail"\nmeter = "d{number}.total"
                [devices.d{number}]\nbus = "bus"\naddress = {number}
                points.head = {{ register = 0, type = "float32", unit = "kPa" }}
                points.tail = {{ register = 2, type = "float32", unit = "kPa" }}
                points.total = {{ register = 4, type = "uint32", scale = 0.001, unit = "L" }}\n"""
    return text


def write_site(folder, **settings):
    folder.mkdir(parents=True, exist_ok=True)
    path = folder / "site.toml"
    path.write_text(site_text(**settings), encoding="utf-8")
    return path


def make_site(folder=".", **settings):
    return parse_site(site_text(**settings), folder)


def fault(kind, at="4 d", **keys):
    lines = (f"{key} = {value!r}" for key, value in {"kind": kind, "at": at, **keys}.items())
    return "[[faults]]\n" + "\n".join(lines) + "\n"


def season(site, scenario="", days=6, interval=10, top="", irrigations=DAILY, skip_rest=True):
    """The simulated farm, and its samples."""
    farm = Farm(site, parse_scenario(f"{top}\n{irrigations}\n{scenario}"))
    return farm, list(farm.samples(days * DAY, interval, skip_rest))


def judged(site, samples):
    result = replay(engine := Engine(site), samples)
    assert not engine.failures
    return result, list(result.alerts.values())
