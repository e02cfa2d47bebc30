import shutil
from pathlib import Path
from typing import Annotated

import typer

from dripcore.errors import InputError
from dripwatch.console import JsonOption, SiteArgument, new_app, print_json

app = new_app()


@app.command()
def backup(
    site_file: SiteArgument,
    folder: Annotated[Path, typer.Argument(help="A new or empty folder.")],
    as_json: JsonOption = False,
) -> None:
    """Copy the history, the queue and the site file, safely while they are in use."""
    from analytics.store.export import copy_database
    from dripcore.site import load_site

    site = load_site(site_file)
    # The queue goes first: what leaves it meanwhile is then in the history's copy.
    databases = [path for path in (site.data_file("queue.db"), site.data_file("db")) if path.exists()]
    if not databases:
        raise InputError(f"{site.data_dir}: nothing is stored there yet")
    if folder.exists() and any(folder.iterdir()):
        raise InputError(f"{folder}: not empty; a backup overwrites nothing")
    (folder / "data").mkdir(parents=True, exist_ok=True)
    for path in databases:
        copy_database(path, folder / "data" / path.name)
    shutil.copy2(site_file, folder)
    if (profiles := site_file.parent / "profiles").is_dir():
        shutil.copytree(profiles, folder / "profiles")
    files = sorted(str(path) for path in folder.rglob("*") if path.is_file())
    if as_json:
        print_json({"files": files})
    else:
        print("\n".join(files))
