import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from analytics.store import Exportable, Subjects
from dripwatch.console import SiteArgument, moment, new_app, open_records

app = new_app()


@app.command()
def export(
    site_file: SiteArgument,
    what: Annotated[Exportable, typer.Argument(help="Which table.")] = "readings",
    output: Annotated[Path | None, typer.Option("--output", "-o", help="A file; left out, stdout.")] = None,
    since: Annotated[str | None, typer.Option(help="From this date or time.")] = None,
    until: Annotated[str | None, typer.Option(help="Up to, and not including, this one.")] = None,
    of: Annotated[
        Subjects | None, typer.Option(help="Whose rows; left out, the laterals', or with none the zones'.")
    ] = None,
) -> None:
    """Write part of the history as CSV."""
    from analytics.store.export import csv_chunks

    with open_records(site_file) as records:
        zone = records.site.tzinfo
        span = (
            moment("--since", since, zone) if since else -math.inf,
            moment("--until", until, zone) if until else math.inf,
        )
        if output is None:
            sys.stdout.writelines(csv_chunks(records, what, span, of))
            return
        with output.open("w", encoding="utf-8-sig", newline="") as file:  # the mark tells Excel that it is UTF-8
            file.writelines(csv_chunks(records, what, span, of))
