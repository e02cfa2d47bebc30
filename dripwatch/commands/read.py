import logging

from dripcore.errors import InputError, LinkError
from dripwatch.console import JsonOption, SiteArgument, new_app, number, print_json, print_table, warn

app = new_app()


@app.command()
def read(site_file: SiteArgument, as_json: JsonOption = False) -> None:
    """Poll every device once."""
    from daq.commissioning import read_once
    from dripcore.site import load_site
    from dripcore.times import iso

    site = load_site(site_file)
    if not site.devices:
        raise InputError(f"{site_file}: it has no devices to read")
    logging.getLogger("daq").setLevel(logging.ERROR)  # the problems are given below, once
    readings, problems = read_once(site)
    points = {f"{reading.device}.{reading.point}": reading for reading in readings}
    if as_json:
        listed = {
            name: {"value": r.value, "unit": r.unit, "quality": r.quality, "time": iso(r.time, site.tzinfo)}
            for name, r in points.items()
        }
        print_json({"points": listed, "problems": problems})
    else:
        rows = ([name, number(r.value, 3), r.unit or "", r.quality] for name, r in points.items())
        print_table(["point", "value", "unit", "quality"], rows)
    if all(reading.value is None for reading in readings):
        raise LinkError("\n".join(problems))
    warn(*problems)
