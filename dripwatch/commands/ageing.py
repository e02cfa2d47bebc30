from datetime import datetime

from dripwatch import console
from dripwatch.console import JsonOption, PlotOption, SiteArgument, number

app = console.new_app()


@app.command()
def ageing(site_file: SiteArgument, plot: PlotOption = None, as_json: JsonOption = False) -> None:
    """Show how the laterals' flow is falling, and when each will need flushing."""
    from analytics import ageing as trends
    from analytics.results import to_json

    with console.open_records(site_file) as records:
        site, zone = records.site, records.site.tzinfo
        history = {name: trends.rates(records, name) for name in site.laterals}
        laterals = [trends.of_lateral(records, name, rates) for name, rates in history.items()]
        groups = trends.comparisons(records, [rate for rates in history.values() for rate in rates])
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
        console.print_json(to_json({"laterals": laterals, **groups}, zone))
        return
    console.print_table(
        [
            "lateral",
            "results",
            "reduction %",
            "points in 30 days",
            f"passes {site.verdicts.clog_above:g} %",
            "earliest",
            "latest",
            "flush with L/h",
        ],
        (
            [
                each.lateral,
                str(each.results),
                number(each.reduction_pct),
                number(each.points_per_30_days, 2),
                *(console.local(time, zone)[:10] for time in (each.passes_at, each.earliest_at, each.latest_at)),
                number(each.flushing_lph, 0),
            ]
            for each in laterals
        ),
    )
    for heading, found in groups.items():
        print()
        rows = ([group.group, str(group.laterals), number(group.mean_pct), number(group.worst_pct)] for group in found)
        console.print_table([heading.replace("_", " "), "laterals", "mean %", "worst %"], rows)
