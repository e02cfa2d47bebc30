from pathlib import Path
from typing import Annotated

import typer

from dripcore.tables.options import TableOptions
from dripwatch.console import JsonOption, SiteArgument, new_app, number, print_json, print_table, warn
from dripwatch.table_options import with_table_options

app = new_app()


@app.command()
@with_table_options
def evaluate(
    options: TableOptions,
    site_file: SiteArgument,
    sheet: Annotated[Path, typer.Argument(help="Columns: lateral, head, tail, volume, duration; time if known.")],
    store: Annotated[bool, typer.Option("--store", help="Keep the results, for the ageing trends.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Judge laterals from a stopwatch field sheet."""
    from analytics import field_test
    from analytics.results import to_json
    from dripcore.site import load_site
    from dripcore.tables.sheet import read_sheet

    site = load_site(site_file)
    runs, warnings = read_sheet(sheet, site, options)
    tests = field_test.evaluate(site, runs)
    warn(*warnings)
    if store:
        from analytics.store.records import Records

        with Records(site, create=True) as records:
            records.add_field_tests(tests)
    if as_json:
        print_json({"measurements": to_json(tests, site.tzinfo), "warnings": warnings})
        return
    print_table(
        ["lateral", "runs", "flow L/h", "theoretical L/h", "reduction %", "verdict"],
        (
            [
                test.lateral,
                str(test.runs),
                number(test.flow_lph),
                number(test.theoretical_lph),
                number(test.reduction_pct, 2),
                test.verdict or "-",
            ]
            for test in tests
        ),
    )
