from dripwatch.console import SiteArgument, new_app

app = new_app()


@app.command()
def acquire(site_file: SiteArgument) -> None:
    """Poll the devices and publish their readings."""
    from dripwatch import process, wiring

    process.serve([site_file], wiring.gateway)
