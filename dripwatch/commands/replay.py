from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from dripcore.tables.options import TableOptions
from dripwatch.console import (
    JsonOption,
    SiteArgument,
    local,
    new_app,
    number,
    print_alert,
    print_json,
    print_table,
    warn,
)
from dripwatch.table_options import with_table_options

if TYPE_CHECKING:
    from analytics.replay import Replayed
    from dripcore.site import Site

app = new_app()


@app.command()
@with_table_options
def replay(
    options: TableOptions,
    site_file: SiteArgument,
    log: Annotated[Path, typer.Argument(help="Columns: time, lateral, head, tail, meter; or one for each instrument.")],
    lateral: Annotated[str | None, typer.Option(help="The whole file is this lateral's.")] = None,
    store: Annotated[bool, typer.Option("--store", help="Keep the results in the site's history.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Find the irrigations and faults in a logger file."""
    from analytics import replay as replaying
    from analytics.engine import Engine
    from analytics.results import to_json
    from dripcore.site import load_site
    from dripcore.tables.log import Log

    site = load_site(site_file)
    if store:
        from analytics.worker.importing import import_samples
    result = replaying.replay_log(
        lambda: Log(log, site, options, lateral),
        lambda samples: import_samples(site, cast(Any, samples)) if store else replaying.replay(Engine(site), samples),
    )
    warn(*result.warnings)
    result.irrigations.sort(key=lambda irrigation: (irrigation.start, irrigation.subject))
    if not as_json:
        _print(result, site)
        return
    found = {"irrigations": result.irrigations, "alerts": list(result.alerts.values())}
    listed = to_json(found | {"zones": result.zones, "events": result.events}, site.tzinfo)
    water = {name: {"volume_l": sum(days.values()), "days": days} for name, days in result.water.items()}
    print_json(listed | {"water": water, "warnings": result.warnings})


def _print(result: "Replayed", site: "Site") -> None:
    print_table(
        ["lateral", "start", "minutes", "volume L", "timed L/h", "cumulative L/h", "reduction %"],
        (
            [
                run.subject,
                local(run.start, site.tzinfo),
                number((run.end - run.start) / 60, 0),
                *map(number, (run.volume_l, run.flow_timed_lph, run.flow_cumulative_lph, run.reduction_pct)),
            ]
            for run in result.irrigations
        ),
    )
    if result.water:
        print(f"\nWater in all: {sum(sum(days.values()) for days in result.water.values()):.1f} L")
    print(f"\nAlerts: {len(result.alerts) or 'none'}")
    for alert in result.alerts.values():
        print_alert(alert, site.tzinfo)
