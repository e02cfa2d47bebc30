from dripwatch.console import JsonOption, SiteArgument, new_app, print_json

app = new_app()


@app.command()
def check(site_file: SiteArgument, as_json: JsonOption = False) -> None:
    """Validate a site file without connecting to anything."""
    from dripcore.errors import InputError
    from dripcore.site import load_site

    try:
        site = load_site(site_file)
    except InputError as error:
        if as_json:
            print_json({"ok": False, "problems": getattr(error, "problems", [str(error)])})
        raise
    counts = {"laterals": len(site.laterals), "devices": len(site.devices), "buses": len(site.buses)}
    if as_json:
        print_json({"ok": True, "problems": [], "site": site.name, **counts})
    else:
        print(f"{site_file} is valid ({', '.join(f'{kind}: {count}' for kind, count in counts.items())})")
