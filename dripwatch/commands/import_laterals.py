from pathlib import Path
from typing import Annotated

import typer

from dripcore.tables.options import TableOptions
from dripwatch.console import JsonOption, SiteArgument, new_app, print_json, warn
from dripwatch.table_options import with_table_options

app = new_app()


@app.command()
@with_table_options
def import_laterals(
    options: TableOptions,
    site_file: SiteArgument,
    sheet: Annotated[Path, typer.Argument(help="Columns: lateral, and any of zone, tape, length, fall, head, ...")],
    as_json: JsonOption = False,
) -> None:
    """Add or update a site's laterals from a spreadsheet."""
    from dripcore.errors import SiteError
    from dripcore.site.load import site_of
    from dripcore.site.toml_file import parse_toml, read_text, tables_of
    from dripwatch.setup import editing, saving
    from dripwatch.setup.spreadsheet import read_laterals

    text = read_text(site_file)
    before = parse_toml(text, str(site_file))
    edits, warnings = read_laterals(sheet, before, options)
    after = editing.edited(before, edits)
    try:
        site_of(after, site_file)
    except SiteError as error:
        raise SiteError(f"{site_file} was left alone; with {sheet} it would have", error.problems) from None
    saving.replace(site_file, editing.rewritten(text, after))
    warn(*warnings)
    laterals = {edit.path[1]: after["laterals"][edit.path[1]] for edit in edits}
    added = len(laterals.keys() - tables_of(before, "laterals").keys())
    if as_json:
        print_json({"added": added, "updated": len(laterals) - added, "laterals": laterals, "warnings": warnings})
    else:
        print(f"Added {added} laterals and updated {len(laterals) - added}. Next: dripwatch check {site_file}")
