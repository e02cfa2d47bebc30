import sys
from pathlib import Path
from typing import Annotated, Literal

import typer

from dripwatch.console import JsonOption, SiteArgument, new_app, open_records, print_json

app = new_app()


@app.command()
def report(
    site_file: SiteArgument,
    output: Annotated[Path | None, typer.Option("--output", "-o", help="An HTML file; left out, stdout.")] = None,
    season: Annotated[int | None, typer.Option(min=1980, max=2200, help="The year it began; else the latest.")] = None,
    language: Annotated[Literal["en", "zh"] | None, typer.Option()] = None,
    units: Annotated[Literal["metric", "us"] | None, typer.Option()] = None,
    as_json: JsonOption = False,
) -> None:
    """Write a printable report of a season."""
    from analytics.results import to_json
    from dripwatch.web.report import render_report, season_summary

    with open_records(site_file) as records:
        if as_json:
            summary = season_summary(records, season)
            for row in (*summary["laterals"], *summary["zones"]):
                row.pop("rates", None)
            print_json(to_json(summary, records.site.tzinfo))
            return
        settings = records.site.dashboard
        page = render_report(records, season, language or settings.language or "en", (units or settings.units) == "us")
    if output:
        output.write_text(page, encoding="utf-8")
    else:
        sys.stdout.write(page)
