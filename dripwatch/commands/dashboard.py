from dripwatch.console import SiteArgument, new_app

app = new_app()


@app.command()
def dashboard(site_file: SiteArgument) -> None:
    """Serve the dashboard and the JSON API."""
    from dripwatch import process, wiring

    process.serve([site_file], wiring.dashboard)
