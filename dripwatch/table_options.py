"""The options that every command which reads a table shares, and its account of what it read."""

import functools
import inspect
import sys
from collections.abc import Callable
from typing import Annotated, Any, Literal

import typer

from dripcore.errors import InputError
from dripcore.tables.options import TableOptions
from dripcore.tables.understanding import Understanding
from dripwatch.console import printable


def _options(
    column: Annotated[
        list[str] | None, typer.Option(metavar="NAME=HEADER", help="Read column NAME from this header, or #3.")
    ] = None,
    unit: Annotated[
        list[str] | None, typer.Option(metavar="NAME=UNIT", help='The unit of column NAME, such as kPa or "0.1 L".')
    ] = None,
    date_order: Annotated[Literal["dmy", "mdy", "ymd"] | None, typer.Option(help="How dates are written.")] = None,
    timezone: Annotated[
        str | None, typer.Option(metavar="ZONE", help="The zone of times without one, if not the site's.")
    ] = None,
    decimal: Annotated[Literal["point", "comma"] | None, typer.Option(help="The decimal mark.")] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="Such as gbk or cp1252.")] = None,
    worksheet: Annotated[str | None, typer.Option(metavar="NAME", help="Which sheet of a workbook.")] = None,
    skip_bad_rows: Annotated[bool, typer.Option("--skip-bad-rows", help="Warn of bad rows and go on.")] = False,
    skip_column: Annotated[
        list[str] | None, typer.Option(metavar="HEADER", help="Leave out this column, or #3.")
    ] = None,
) -> TableOptions:
    columns, units = _pairs("--column", column), _pairs("--unit", unit)
    skipped = tuple(skip_column or ())
    return TableOptions(columns, units, date_order, timezone, decimal, encoding, worksheet, skip_bad_rows, skipped)


def _pairs(option: str, texts: list[str] | None) -> dict[str, str]:
    pairs = {}
    for text in texts or []:
        name, _, value = text.partition("=")
        if not value.strip():
            raise InputError(f'{option} takes NAME=VALUE, not "{text}"')
        pairs[name.strip()] = value.strip()
    return pairs


def tell(understood: Understanding) -> dict[str, Any]:
    """Say on stderr how a file was understood. Returns the same, as the part of a command's JSON that holds it."""
    for line in understood.lines():
        print(f"read: {printable(line)}", file=sys.stderr)
    return {"understood": understood.to_json()}


def with_table_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace the command's first parameter, a TableOptions, by the options that make one."""
    shared = inspect.signature(_options).parameters
    _, *own = inspect.signature(command).parameters.values()

    @functools.wraps(command)
    def wrapper(**given: Any) -> None:
        command(_options(**{name: given.pop(name) for name in shared}), **given)

    parameters = [*own, *shared.values()]
    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper
