"""Naming a bus on the command line, for `scan` and `probe`."""

from typing import Annotated

import typer

PortArgument = Annotated[
    str, typer.Argument(help="A serial device, tcp://host:502 or rtu+tcp://host:4001; for scan, also mqtt://host:1883.")
]
RtsOption = Annotated[
    str | None, typer.Option(metavar="high|low", help="RS-485 on a bare UART: the level of RTS while sending.")
]
