from pathlib import Path
from typing import Annotated

import typer

from dripwatch.console import new_app
from dripwatch.setup import saving

app = new_app()


@app.command()
def init(site_file: Annotated[Path, typer.Argument(metavar="[SITE]")] = Path("site.toml")) -> None:
    """Write a commented site file to start from."""
    starter = (Path(__file__).parent.parent / "starter.toml").read_text(encoding="utf-8")
    site_file = site_file / "site.toml" if site_file.is_dir() else site_file
    saving.create(site_file, starter)
    print(f"Wrote {site_file}. Edit it, then run: dripwatch check {site_file}")
