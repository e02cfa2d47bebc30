import typer

from dripwatch.console import JsonOption, SiteArgument, new_app, print_json, print_table

app = new_app()


@app.command()
def doctor(site_file: SiteArgument, as_json: JsonOption = False) -> None:
    """Check ports, devices, broker, database, clock, disk and what is being judged, and say what to fix."""
    from dripcore.site import load_site
    from dripwatch.checks import run_checks

    checks = list(run_checks(load_site(site_file)))
    failed = any(check.result == "fail" for check in checks)
    if as_json:
        print_json({"ok": not failed, "checks": [check._asdict() for check in checks]})
    else:
        print_table(["check", "result", "finding"], checks)
    if failed:
        raise typer.Exit(1)
