from typing import TYPE_CHECKING, Annotated

import typer

from dripwatch import console
from dripwatch.console import JsonOption, SiteArgument, number

if TYPE_CHECKING:
    from analytics.results import UpkeepKind

app = console.new_app()

_Names = list[str] | None


@app.command()
def upkeep(
    site_file: SiteArgument,
    flush: Annotated[_Names, typer.Option(metavar="NAME", help="Log a flush, or a station's cleaned filter.")] = None,
    repair: Annotated[_Names, typer.Option(metavar="NAME", help="Log a repair.")] = None,
    new_tape: Annotated[_Names, typer.Option(metavar="NAME", help="Log new tape; it is learned afresh.")] = None,
    new_meter: Annotated[
        _Names, typer.Option(metavar="NAME", help="Log a new meter; unconfirmed water is taken back.")
    ] = None,
    at: Annotated[str | None, typer.Option(help="When it was done; left out, now.")] = None,
    note: str = "",
    as_json: JsonOption = False,
) -> None:
    """Log work on a lateral, zone or station, and see what each piece recovered. Each option is repeatable."""
    from analytics import ageing
    from analytics.results import to_json
    from analytics.store.subjects import watched
    from dripwatch import actions

    asked: dict[UpkeepKind, _Names] = {"flush": flush, "repair": repair, "new_tape": new_tape, "new_meter": new_meter}
    done = [(name, kind) for kind, names in asked.items() for name in names or []]
    with console.open_records(site_file, create=True) as records:
        site = records.site
        time = console.moment("--at", at, site.tzinfo) if at else None
        for name, kind in done:
            actions.check_upkeep(site, name, kind)
        for name, kind in done:
            actions.log_upkeep(records, name, kind, note, time)
        works = [
            work for name in watched(site) for work in ageing.recoveries(records, name, ageing.rates(records, name))
        ]
    works.sort(key=lambda work: work.time)
    if as_json:
        console.print_json({"upkeep": to_json(works, site.tzinfo)})
        return
    where = "lateral" if all(work.lateral for work in works) else "where"
    console.print_table(
        ["when", where, "work", "reduction before %", "after %", "recovered", "note"],
        (
            [
                console.local(w.time, site.tzinfo),
                w.lateral or w.zone or w.station or "",
                w.kind.replace("_", " "),
                *map(number, (w.before_pct, w.after_pct, w.recovered_points)),
                w.note,
            ]
            for w in works
        ),
    )
