from contextlib import ExitStack
from typing import Annotated

import typer

from dripwatch.console import SiteArgument, new_app

app = new_app()


@app.command()
def run(
    site_file: SiteArgument,
    broker_port: Annotated[
        int,
        typer.Option(min=0, max=65535, help="For the embedded broker; if it is taken, a free one is used."),
    ] = 1883,
) -> None:
    """Run the gateway, the worker and the dashboard together."""
    from dripwatch import process, wiring

    with ExitStack() as lasting:
        process.serve([site_file], wiring.Everything(lasting, broker_port))
