from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated

import typer

from dripcore.errors import InputError
from dripwatch import console
from dripwatch.console import JsonOption, SiteArgument, number, quantity

if TYPE_CHECKING:
    from analytics.results import LineStatus, StationStatus
    from dripcore.display import Kind
    from dripcore.site import Site

app = console.new_app()

_LINE_KEYS = ("baseline", "baseline_progress", "head_zero_m", "tail_zero_m", "measurement")
_STATION_KEYS = ("judgement", "filter_loss_m", "clean_filter_loss_m", "measurement")


@app.command()
def baseline(
    site_file: SiteArgument,
    name: Annotated[str | None, typer.Argument(help="A lateral, zone or station; left out, all are shown.")] = None,
    relearn: Annotated[bool, typer.Option("--relearn", help="Learn it again from the next irrigations.")] = False,
    head: Annotated[str | None, typer.Option(help='Set it from readings of the sound line, as in "10 m".')] = None,
    tail: Annotated[str | None, typer.Option(help="Goes with --head and --flow.")] = None,
    flow: Annotated[str | None, typer.Option(help='As in "400 L/h".')] = None,
    as_json: JsonOption = False,
) -> None:
    """Show, set or relearn baselines."""
    from analytics.results import to_json
    from analytics.store.statuses import Statuses
    from dripwatch import actions

    setting = bool(head or tail or flow)
    if (relearn or setting) and not name:
        raise InputError("name the lateral, zone or station whose baseline is to change")
    if setting and (relearn or not (head and flow)):
        raise InputError("to set a baseline give --head and --flow, and --tail if you have it, without --relearn")
    with console.open_records(site_file, create=True) as records:
        site = records.site
        if name and relearn:
            actions.relearn(records, name)
        if name and head and flow:
            pressures = (
                quantity("--head", head, "pressure"),
                quantity("--tail", tail, "pressure") if tail else None,
            )
            actions.set_baseline(records, name, *pressures, quantity("--flow", flow, "flow"))
        found = Statuses.of({name: records.status(name)} if name else records.all_statuses())
    if as_json:
        listed = {
            level: {each: {key: getattr(status, key) for key in keys} for each, status in getattr(found, level).items()}
            for level, keys in (("laterals", _LINE_KEYS), ("zones", _LINE_KEYS), ("stations", _STATION_KEYS))
        }
        console.print_json(to_json(listed, site.tzinfo))
        return
    if found.stations:
        _print_stations(site, found.stations)
    if found.zones:
        _print_lines(site, "zone", found.zones, "main_flow")
    if found.laterals or not (found.stations or found.zones):
        _print_lines(site, "lateral", found.laterals, "flow")


def _print_stations(site: "Site", statuses: Mapping[str, "StationStatus"]) -> None:
    unit = site.display.unit("pressure")
    console.print_table(
        ["station", "state", f"clean filter loses {unit}", f"measured {unit}"],
        (
            [name, s.judgement, *(site.display.number(m, "pressure") for m in (s.clean_filter_loss_m, s.filter_loss_m))]
            for name, s in statuses.items()
        ),
    )


def _print_lines(site: "Site", level: str, statuses: Mapping[str, "LineStatus"], kind: "Kind") -> None:
    rows = []
    for name, status in statuses.items():
        fit, last = status.baseline, status.measurement
        state = f"learning, {status.baseline_progress} of {site.analysis.baseline_irrigations}"
        factors = (fit.emitter_factor, fit.friction_factor) if fit else (None, None)
        flows = (last.theoretical_lph, last.baseline_lph, last.flow_lph) if last else (None, None, None)
        state = f"{fit.source} {console.local(fit.learned_at, site.tzinfo)}" if fit else state
        rows.append([name, state, *(number(f, 3) for f in factors), *(site.display.number(f, kind) for f in flows)])
    flow_headers = (f"{which} {site.display.unit(kind)}" for which in ("design", "baseline", "measured"))
    console.print_table([level, "baseline", "emitter factor", "friction factor", *flow_headers], rows)
