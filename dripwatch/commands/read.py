import logging
from typing import TYPE_CHECKING, Annotated

import typer

from dripcore.errors import InputError, LinkError
from dripwatch.console import JsonOption, SiteArgument, local, new_app, number, print_json, print_table, quantity, warn

if TYPE_CHECKING:
    from dripcore.readings import Reading
    from dripcore.site import Site

app = new_app()


@app.command()
def read(
    site_file: SiteArgument,
    as_json: JsonOption = False,
    timeout: Annotated[str, typer.Option(help="How long to listen for sensors that publish for themselves.")] = "10 s",
) -> None:
    """Poll every device once, and listen for those that publish."""
    from daq.live import LiveValues
    from dripcore.site import load_site

    site = load_site(site_file)
    if not site.devices:
        raise InputError(f"{site_file}: it has no devices to read")
    logging.getLogger("daq").setLevel(logging.ERROR)  # the problems are given below, once
    values = LiveValues(site)
    values.look_once(quantity("--timeout", timeout, "time", "s"))
    points, problems = values.latest(), values.problems()
    kept = {name: old for name, old in values.retained().items() if points[name].quality == "not_heard"}
    if as_json:
        listed = {name: _as_json(site, reading) for name, reading in points.items()}
        for name, old in kept.items():
            listed[name]["retained"] = _as_json(site, old)
        print_json({"points": listed, "problems": problems})
    else:
        rows = (_row(site, name, kept.get(name, reading), name in kept) for name, reading in points.items())
        print_table(["point", "value", "unit", "quality"], rows)
    if all(reading.value is None for reading in (points | kept).values()):
        raise LinkError("\n".join(problems))
    warn(*problems)


def _as_json(site: "Site", reading: "Reading") -> dict[str, object]:
    from dripcore.times import iso

    time = iso(reading.time or None, site.tzinfo)
    return {"value": reading.value, "unit": reading.unit, "quality": reading.quality, "time": time}


def _row(site: "Site", name: str, reading: "Reading", is_retained: bool) -> list[str]:
    value, unit = site.display.reading(reading.value, site.point(name).dimension, reading.unit)
    since = f"from {local(reading.time, site.tzinfo)}" if reading.time else "of unknown age"
    return [name, number(value, 3), unit or "", f"retained, {since}" if is_retained else reading.quality]
