"""What all commands share: their common arguments, and tables or JSON on stdout."""

import json
import math
import sys
from collections.abc import Iterable, Sequence
from datetime import datetime, tzinfo
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from dripcore.display import Display
from dripcore.errors import InputError
from dripcore.units import Dimension, parse_quantity

if TYPE_CHECKING:
    from analytics.results import Alert
    from analytics.store.records import Records

SiteArgument = Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON alone.")]
PlotOption = Annotated[Path | None, typer.Option(metavar="FILE", help="Draw a picture: .png, .svg or .pdf.")]
UnitsOption = Annotated[Literal["metric", "us"] | None, typer.Option(help="What to print in; JSON keeps its units.")]


def new_app(help_text: str | None = None) -> typer.Typer:
    """The `app` of a command's module. Give `help_text` when it has subcommands."""
    return typer.Typer(help=help_text, add_completion=False, rich_markup_mode=None)


def open_records(site_file: Path, create: bool = False) -> "Records":
    from analytics.store.records import Records
    from dripcore.site import load_site

    return Records(load_site(site_file), create)


def moment(option: str, text: str, zone: tzinfo) -> float:
    """An option's date or time, as Unix seconds."""
    from dripcore.tables.dates import TimeParser

    try:
        return TimeParser(zone, None, lambda: [text]).parse(text)
    except InputError:
        raise InputError(f'{option}: give a time such as 2026-06-01 or "2026-06-01 14:30", not "{text}"') from None


def quantity(option: str, text: str, dimension: Dimension, default_unit: str | None = None) -> float:
    """An option's value in the inside unit; it must be above 0."""
    try:
        value = parse_quantity(text, dimension, default_unit)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None
    return within(option, value, 1e-9, 1e12, "above 0")


def within(option: str, value: float, low: float, high: float, wanted: str = "") -> float:
    if math.isnan(value) or not low <= value <= high:
        raise InputError(f"{option} must be {wanted or f'from {low:g} to {high:g}'}, not {value:g}")
    return value


def print_json(data: object) -> None:
    print(json.dumps(data, indent=2, allow_nan=False), flush=True)


def number(value: float | None, decimals: int = 1) -> str:
    return "-" if value is None else f"{value:z.{decimals}f}"


def local(time: float | None, zone: tzinfo) -> str:
    return "-" if time is None else f"{datetime.fromtimestamp(time, zone):%Y-%m-%d %H:%M}"


def print_table(headers: Sequence[str], rows: Iterable[Sequence[str]], title: str | None = None) -> None:
    """Print aligned columns, numbers to the right. Cells are plain text and are never cut short."""
    from rich.cells import cell_len

    lines = [list(headers), *([printable(cell) for cell in row] for row in rows)]
    columns = list(zip(*lines, strict=True))
    widths = [max(map(cell_len, column)) for column in columns]
    numeric = [all(map(_is_number, column[1:])) for column in columns]
    if title:
        print(printable(title))
    for line in lines:
        pads = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        cells = [pad + cell if right else cell + pad for cell, pad, right in zip(line, pads, numeric, strict=True)]
        print("  ".join(cells).rstrip())


def print_alert(alert: "Alert", zone: tzinfo, display: Display | None = None) -> None:
    message, advice = alert.message, alert.advice
    if display and display.is_us:
        from analytics.wording import word

        message, advice = word(alert, us_units=True)
    state = f"cleared {local(alert.cleared_at, zone)}" if alert.cleared_at else "open"
    state += ", acknowledged" if alert.acknowledged_at else ""
    state += f", snoozed until {local(alert.snoozed_until, zone)}" if alert.snoozed_until else ""
    print(f"{local(alert.raised_at, zone)}  {alert.kind}, {alert.severity}, {state}  [{alert.id}]")
    if place := _place(alert):
        print(f"  {printable(place)}")
    print(f"  {printable(message)}\n  {printable(advice)}", flush=True)


def _place(alert: "Alert") -> str:
    """Where it is, unless the message says all by naming a lateral that has no station."""
    if alert.lateral and not alert.station:
        return ""
    parts = [f"{key} {name}" for key in ("lateral", "zone", "station") if (name := getattr(alert, key))]
    suspects = f"; it may be in zone {' or '.join(alert.suspects)}" if alert.suspects else ""
    return (", ".join(parts) + suspects).removeprefix("; ")


def warn(*messages: str) -> None:
    for message in messages:
        print(f"warning: {printable(message)}", file=sys.stderr)


def printable(text: str) -> str:
    """Keep users' text from moving the cursor or recolouring the terminal."""
    return text if text.isprintable() else "".join(c if c.isprintable() else " " for c in text)


def _is_number(cell: str) -> bool:
    return cell.lstrip("+-").replace(".", "", 1).isdecimal() or cell in ("-", "")
