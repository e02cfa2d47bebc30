from typing import Annotated

import typer

from dripcore.errors import InputError
from dripwatch import console
from dripwatch.console import JsonOption, SiteArgument, number, quantity

app = console.new_app()


@app.command()
def baseline(
    site_file: SiteArgument,
    lateral: Annotated[str | None, typer.Argument(help="Left out, all are shown.")] = None,
    relearn: Annotated[bool, typer.Option("--relearn", help="Learn it again from the next irrigations.")] = False,
    head: Annotated[str | None, typer.Option(help='Set it from readings of the sound line, as in "10 m".')] = None,
    tail: Annotated[str | None, typer.Option(help="Goes with --head and --flow.")] = None,
    flow: Annotated[str | None, typer.Option(help='As in "400 L/h".')] = None,
    as_json: JsonOption = False,
) -> None:
    """Show, set or relearn laterals' baselines."""
    from analytics.results import to_json
    from dripwatch import actions

    setting = bool(head or tail or flow)
    if (relearn or setting) and not lateral:
        raise InputError("name the lateral whose baseline is to change")
    if setting and (relearn or not (head and flow)):
        raise InputError("to set a baseline give --head and --flow, and --tail if you have it, without --relearn")
    with console.open_records(site_file, create=True) as records:
        site = records.site
        if lateral:
            site.lateral(lateral)
        if lateral and relearn:
            actions.relearn(records, lateral)
        if lateral and head and flow:
            pressures = (
                quantity("--head", head, "pressure"),
                quantity("--tail", tail, "pressure") if tail else None,
            )
            actions.set_baseline(records, lateral, *pressures, quantity("--flow", flow, "flow"))
        statuses = {name: status for name, status in records.statuses().items() if lateral in (None, name)}
    if as_json:
        keys = ("baseline", "baseline_progress", "head_zero_m", "tail_zero_m", "measurement")
        found = {
            name: to_json({key: getattr(status, key) for key in keys}, site.tzinfo) for name, status in statuses.items()
        }
        console.print_json({"laterals": found})
        return
    rows = []
    for name, status in statuses.items():
        fit, last = status.baseline, status.measurement
        state = f"learning, {status.baseline_progress} of {site.analysis.baseline_irrigations}"
        factors = (fit.emitter_factor, fit.friction_factor) if fit else (None, None)
        flows = (last.theoretical_lph, last.baseline_lph, last.flow_lph) if last else (None, None, None)
        state = f"{fit.source} {console.local(fit.learned_at, site.tzinfo)}" if fit else state
        rows.append([name, state, *(number(factor, 3) for factor in factors), *map(number, flows)])
    headers = [
        "lateral",
        "baseline",
        "emitter factor",
        "friction factor",
        "design L/h",
        "baseline L/h",
        "measured L/h",
    ]
    console.print_table(headers, rows)
