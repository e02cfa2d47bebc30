from dataclasses import asdict
from typing import TYPE_CHECKING

from dripwatch.console import JsonOption, SiteArgument, new_app, print_json, print_table, printable

if TYPE_CHECKING:
    from dripcore.display import Display, Kind
    from dripwatch.setup.review import Review
    from dripwatch.setup.review.designs import Line

app = new_app()


@app.command()
def check(site_file: SiteArgument, as_json: JsonOption = False) -> None:
    """Validate a site file, warn of likely slips and show what it means. Connects to nothing."""
    from dripcore.errors import InputError
    from dripcore.site.load import site_of
    from dripcore.site.toml_file import read_toml
    from dripwatch.setup.review import review

    try:
        document = read_toml(site_file)
        site = site_of(document, site_file)
    except InputError as error:
        if as_json:
            print_json({"ok": False, "problems": getattr(error, "problems", [str(error)]), "warnings": []})
        raise
    found = review(site, document)
    counts = {"laterals": len(site.laterals), "devices": len(site.devices), "buses": len(site.buses)}
    wider = {"zones": len(found.zones), "stations": len(found.stations)}
    if as_json:
        understood = {key: value for key, value in asdict(found).items() if key in ("laterals", "zones", "stations")}
        remarks = {"warnings": list(map(str, found.slips)), "understood": understood, "left_out": found.left_out}
        print_json({"ok": True, "problems": [], "site": site.name, **counts, **wider, **remarks})
        return
    counts |= {kind: count for kind, count in wider.items() if count}
    print(f"{site_file} is valid ({', '.join(f'{kind}: {count}' for kind, count in counts.items())})")
    _print_understood(found, site.display)
    remarks_in_words = [
        *(f"tapes.{name}.x is not given, so {t.x:g} is assumed" for name, t in site.tapes.items() if t.x_is_assumed),
        *(f"not checked: {what}" for what in found.left_out),
        *(f"warning: {slip}" for slip in found.slips),
    ]
    if remarks_in_words:
        print("", *map(printable, remarks_in_words), sep="\n")


def _print_understood(found: "Review", shown: "Display") -> None:
    if found.stations:
        print()
        print_table(
            ["station", "zones", shown.header("least zone", "main_flow"), shown.header("most", "main_flow"), "reads"],
            (
                [
                    name,
                    str(len(station.zones)),
                    shown.number(station.least_zone_flow_lph, "main_flow"),
                    shown.number(station.most_zone_flow_lph, "main_flow"),
                    ", ".join(station.instruments) or "-",
                ]
                for name, station in found.stations.items()
            ),
        )
    _print_lines(found.zones, ["zone", "station", "laterals"], "main_flow", shown)
    _print_lines(found.laterals, ["lateral", "zone"], "flow", shown)


def _print_lines(lines: dict[str, "Line"], labels: list[str], flow: "Kind", shown: "Display") -> None:
    if not lines:
        return
    figures: dict[str, tuple[str, Kind]] = {
        "length_m": ("length", "length"),
        "head_m": ("at", "pressure"),
        "design_flow_lph": ("design flow", flow),
        "loss_m": ("head-to-tail loss", "pressure"),
    }
    plain = [*labels[1:], "tape", "emitters"]
    print()
    print_table(
        [labels[0], *plain, *(shown.header(*heading) for heading in figures.values()), "reads"],
        (
            [
                name,
                *(str(getattr(line, key) or "-") for key in plain),
                *(shown.number(getattr(line, key), kind) for key, (_, kind) in figures.items()),
                ", ".join(line.instruments) or "-",
            ]
            for name, line in lines.items()
        ),
    )
