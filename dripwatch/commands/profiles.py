from pathlib import Path
from typing import Annotated

import typer

from dripwatch.console import JsonOption, new_app, print_json, print_table

app = new_app()


@app.command()
def profiles(
    site_file: Annotated[Path | None, typer.Argument(metavar="[SITE]", help="Also list this site's own.")] = None,
    as_json: JsonOption = False,
) -> None:
    """List the device profiles."""
    from dripcore.site.profiles import profile_files, read_profile

    found = {
        name: read_profile(path) for name, path in profile_files(site_file.parent if site_file else Path()).items()
    }
    if as_json:
        print_json({"profiles": {name: profile.model_dump() for name, profile in found.items()}})
        return
    print_table(
        ["profile", "points", "you give", "tried on hardware", "device"],
        (
            [
                name,
                "any" if p.device.get("protocol") == "mqtt" else " ".join(p.points),
                "topic unit" if p.device.get("protocol") == "mqtt" else " ".join(p.needs),
                "yes" if p.tried_on_hardware else "no",
                p.description,
            ]
            for name, p in found.items()
        ),
    )
