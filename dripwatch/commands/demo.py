from typing import Annotated

import typer

from dripwatch.console import new_app

app = new_app()


@app.command()
def demo(
    influxdb: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Also write to this InfluxDB 1.x, as in http://127.0.0.1:8086."),
    ] = None,
    database: Annotated[str, typer.Option(help="Its database; it is made if it is missing.")] = "dripwatch",
    port: Annotated[int, typer.Option(min=0, max=65535, help="The dashboard's; if it is taken, a free one.")] = 8080,
    broker_port: Annotated[int, typer.Option(min=0, max=65535, help="The broker's, likewise.")] = 1883,
) -> None:
    """Run a simulated farm through the whole chain."""
    from dripwatch.demo.run import run_demo

    run_demo(port, broker_port, {"url": influxdb, "database": database} if influxdb else None)
