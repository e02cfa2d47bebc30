from typing import Annotated

import typer

from dripcore.errors import DripwatchError, InputError, LinkError, suggestion
from dripwatch.console import JsonOption, SiteArgument, new_app, print_json, print_table

app = new_app()


@app.command()
def notify(
    site_file: SiteArgument,
    name: Annotated[str | None, typer.Argument(help="One of the site's [notices]; left out, all.")] = None,
    as_json: JsonOption = False,
) -> None:
    """Send a test notice."""
    from analytics.outlets.notices import send
    from dripcore.site import load_site

    site = load_site(site_file)
    chosen = {key: notice for key, notice in site.notices.items() if name in (None, key)}
    if not chosen:
        raise InputError(f"{site_file}: no [notices.{name or 'NAME'}] table{suggestion(name or '', site.notices)}")
    problems: dict[str, str | None] = dict.fromkeys(chosen)
    for key, notice in chosen.items():
        try:
            send(key, notice, f"{site.name}: test", "This is a test. Dripwatch's alerts will reach you here.")
        except DripwatchError as error:
            problems[key] = str(error)
    if as_json:
        print_json(
            {"notices": {key: {"delivered": not problem, "problem": problem} for key, problem in problems.items()}}
        )
    else:
        print_table(
            ["notice", "result"],
            ([key, "failed" if problem else "delivered"] for key, problem in problems.items()),
        )
    if any(problems.values()):
        raise LinkError("\n".join(filter(None, problems.values())))
