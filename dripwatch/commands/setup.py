from pathlib import Path
from typing import Annotated

import typer

from dripwatch.console import new_app

app = new_app()


@app.command()
def setup(
    site_file: Annotated[Path, typer.Argument(metavar="[SITE]")] = Path("site.toml"),
    listen: Annotated[
        str | None,
        typer.Option(
            envvar="DRIPWATCH_LISTEN",
            metavar="HOST:PORT",
            help="In place of the site's address. Beyond loopback it needs the site's password or $DRIPWATCH_PASSWORD.",
        ),
    ] = None,
    broker_port: Annotated[int, typer.Option(min=0, max=65535, help="For the embedded broker, as in `run`.")] = 1883,
) -> None:
    """Set a site up or change it in a browser, and watch it as `run` does."""
    from dripwatch.setup.server import serve

    serve(site_file / "site.toml" if site_file.is_dir() else site_file, listen, broker_port)
