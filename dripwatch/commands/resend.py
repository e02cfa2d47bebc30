from typing import Annotated

import typer

from dripcore.errors import InputError
from dripwatch.console import JsonOption, SiteArgument, new_app, open_records, print_json

app = new_app()


@app.command()
def resend(
    site_file: SiteArgument,
    as_json: JsonOption = False,
    readings: Annotated[bool, typer.Option("--readings", help="Also every raw reading in the history.")] = False,
) -> None:
    """Send again the points that InfluxDB refused."""
    from analytics.outlets import influx_queue, refusals

    with open_records(site_file) as records:
        if records.site.influxdb is None:
            raise InputError(f"{site_file} has no [influxdb] table")
        count = refusals.queue_again(records.site, records.db)
        count += influx_queue.queue_readings_again(records.site, records.db) if readings else 0
    if as_json:
        print_json({"queued": count})
    else:
        print(f"{count} points are queued for the worker to send." if count else "No points are set aside.")
