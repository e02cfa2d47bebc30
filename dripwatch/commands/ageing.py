from collections.abc import Mapping
from datetime import datetime
from typing import TYPE_CHECKING

from dripwatch import console
from dripwatch.console import JsonOption, PlotOption, SiteArgument, number

if TYPE_CHECKING:
    from analytics.ageing import Ageing
    from dripcore.site import Site

app = console.new_app()


@app.command()
def ageing(site_file: SiteArgument, plot: PlotOption = None, as_json: JsonOption = False) -> None:
    """Show how the flow of laterals and zones is falling, and when each will need flushing."""
    from analytics import ageing as trends
    from analytics.results import to_json

    with console.open_records(site_file) as records:
        site, zone = records.site, records.site.tzinfo
        history = {name: trends.rates(records, name) for name in (*site.laterals, *site.watched_zones())}
        laterals = {name: trends.of_lateral(records, name, history[name]) for name in site.laterals}
        zones = {name: trends.of_zone(records, name, history[name]) for name in site.watched_zones()}
        compared = [rate for name in site.laterals for rate in history[name]]
        groups = trends.comparisons(records, compared, None if as_json else site.display)
    if plot:
        from dripwatch import plots

        series = {
            name: [(datetime.fromtimestamp(rate.time, zone), rate.reduction_pct) for rate in rates]
            for name, rates in history.items()
            if rates
        }
        plots.reductions(
            plot, series, (site.verdicts.watch_above, site.verdicts.clog_above, site.verdicts.severe_above)
        )
    if as_json:
        console.print_json(to_json({"laterals": [*laterals.values()], "zones": [*zones.values()], **groups}, zone))
        return
    if zones:
        _print_trends(site, "zone", zones)
        if not laterals:
            return
        print()
    _print_trends(site, "lateral", laterals)
    for heading, found in groups.items():
        print()
        rows = ([group.group, str(group.laterals), number(group.mean_pct), number(group.worst_pct)] for group in found)
        console.print_table([heading.replace("_", " "), "laterals", "mean %", "worst %"], rows)


def _print_trends(site: "Site", level: str, trends: Mapping[str, "Ageing"]) -> None:
    console.print_table(
        [
            level,
            "results",
            "reduction %",
            "points in 30 days",
            f"passes {site.verdicts.clog_above:g} %",
            "earliest",
            "latest",
            f"flush {'' if level == 'lateral' else 'each line '}with {site.display.unit('flow')}",
        ],
        (
            [
                name,
                str(each.results),
                number(each.reduction_pct),
                number(each.points_per_30_days, 2),
                *(console.local(at, site.tzinfo)[:10] for at in (each.passes_at, each.earliest_at, each.latest_at)),
                site.display.number(each.flushing_lph, "flow", 0),
            ]
            for name, each in trends.items()
        ),
    )
