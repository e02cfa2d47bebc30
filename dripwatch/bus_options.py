"""Naming a bus on the command line, for `scan` and `probe`."""

from typing import TYPE_CHECKING, Annotated

import typer

from dripcore.errors import InputError

if TYPE_CHECKING:
    from dripcore.site import Bus

PortArgument = Annotated[str, typer.Argument(help="A serial device, tcp://host:502 or rtu+tcp://host:4001.")]
TimeoutOption = Annotated[str, typer.Option(help="How long to wait for each reply.")]


def make_bus(port: str, baud: int, parity: str, framing: str, timeout: str) -> "Bus":
    from pydantic import ValidationError

    from dripcore.site import Bus
    from dripcore.site.toml_file import describe

    try:
        return Bus.model_validate(
            {"port": port, "baud": baud, "parity": parity.upper(), "framing": framing, "timeout": timeout}
        )
    except ValidationError as error:
        raise InputError("; ".join(describe(error, Bus))) from None
