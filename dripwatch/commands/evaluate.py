from pathlib import Path
from typing import Annotated

import typer

from dripcore.tables.options import TableOptions
from dripcore.tables.understanding import Understanding
from dripwatch.console import JsonOption, SiteArgument, new_app, number, print_json, print_table, warn
from dripwatch.table_options import tell, with_table_options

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

    site, understood = load_site(site_file), Understanding()
    runs, warnings = read_sheet(sheet, site, options, understood)
    tests = field_test.evaluate(site, runs)
    told = tell(understood)
    warn(*warnings)
    if store:
        from analytics.store.records import Records

        with Records(site, create=True) as records:
            records.add_field_tests(tests)
    if as_json:
        print_json({"measurements": to_json(tests, site.tzinfo), "warnings": warnings} | told)
        return
    display, unit = site.display, site.display.unit("flow")
    print_table(
        ["lateral", "runs", f"flow {unit}", f"theoretical {unit}", "reduction %", "verdict"],
        (
            [
                test.lateral,
                str(test.runs),
                display.number(test.flow_lph, "flow"),
                display.number(test.theoretical_lph, "flow"),
                number(test.reduction_pct, 2),
                test.verdict or "-",
            ]
            for test in tests
        ),
    )
