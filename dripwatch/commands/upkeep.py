from typing import Annotated

import typer

from dripwatch import console
from dripwatch.console import JsonOption, SiteArgument, number

app = console.new_app()


@app.command()
def upkeep(
    site_file: SiteArgument,
    flush: Annotated[list[str] | None, typer.Option(metavar="LATERAL", help="Log a flush; repeatable.")] = None,
    repair: Annotated[list[str] | None, typer.Option(metavar="LATERAL", help="Log a repair; repeatable.")] = None,
    at: Annotated[str | None, typer.Option(help="When it was done; left out, now.")] = None,
    note: str = "",
    as_json: JsonOption = False,
) -> None:
    """Log a flush or repair, and see what each recovered."""
    from analytics import ageing
    from analytics.results import to_json
    from dripwatch import actions

    with console.open_records(site_file, create=True) as records:
        site = records.site
        time = console.moment("--at", at, site.tzinfo) if at else None
        for name in [*(flush or []), *(repair or [])]:
            site.lateral(name)
        for name in flush or []:
            actions.log_upkeep(records, name, "flush", note, time)
        for name in repair or []:
            actions.log_upkeep(records, name, "repair", note, time)
        works = [
            work for name in site.laterals for work in ageing.recoveries(records, name, ageing.rates(records, name))
        ]
    works.sort(key=lambda work: work.time)
    if as_json:
        console.print_json({"upkeep": to_json(works, site.tzinfo)})
        return
    console.print_table(
        ["when", "lateral", "work", "reduction before %", "after %", "recovered", "note"],
        (
            [
                console.local(w.time, site.tzinfo),
                w.lateral,
                w.kind,
                *map(number, (w.before_pct, w.after_pct, w.recovered_points)),
                w.note,
            ]
            for w in works
        ),
    )
