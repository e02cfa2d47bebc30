from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal, cast, get_args

import typer

from dripcore.errors import InputError
from dripcore.readings import MeterKind
from dripcore.tables.options import TableOptions
from dripwatch.console import JsonOption, SiteArgument, new_app, print_json, warn
from dripwatch.table_options import tell, with_table_options

app = new_app()


@app.command()
@with_table_options
def replay(
    options: TableOptions,
    site_file: SiteArgument,
    log: Annotated[
        Path, typer.Argument(help="A logger's file, an export with a row for each sensor, or a list of runs.")
    ],
    lateral: Annotated[
        str | None,
        typer.Option("--lateral", "--zone", "--station", metavar="NAME", help="The whole file is this one's."),
    ] = None,
    meter_kind: Annotated[
        list[str] | None, typer.Option(metavar="[NAME=]KIND", help="What the meter gives: total, rate or interval.")
    ] = None,
    pressure_kind: Annotated[Literal["gauge", "absolute"] | None, typer.Option(help="What the gauges read.")] = None,
    backward_times: Annotated[
        Literal["sort", "shift"] | None, typer.Option(help="Where time goes back: sort the rows, or shift their times.")
    ] = None,
    no_value: Annotated[
        list[float] | None, typer.Option(metavar="CODE", help='A number that means "no reading".')
    ] = None,
    store: Annotated[bool, typer.Option("--store", help="Keep the results in the site's history.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Find the irrigations and faults in a logger file."""
    from analytics.replay import replay_file
    from dripcore.site import load_site
    from dripcore.tables.log import Log
    from dripwatch import replayed

    site = load_site(site_file)
    options = replace(
        options,
        meter_kinds=_meter_kinds(meter_kind or []),
        pressure_kind=pressure_kind,
        backward_times=backward_times,
        no_values=tuple(no_value or ()),
    )
    result = replay_file(site, Log(log, site, options, lateral), store)
    told = tell(result.understood)
    warn(*result.warnings)
    result.irrigations.sort(key=lambda irrigation: (irrigation.start, irrigation.subject))
    if as_json:
        print_json(replayed.as_json(result, site) | told)
    else:
        replayed.print_all(result, site)


def _meter_kinds(texts: list[str]) -> dict[str, MeterKind]:
    kinds = {name.strip(): kind.strip() for name, _, kind in (text.rpartition("=") for text in texts)}
    for kind in set(kinds.values()) - set(get_args(MeterKind)):
        raise InputError(f'--meter-kind takes total, rate or interval, not "{kind}"')
    return cast(dict[str, MeterKind], kinds)
