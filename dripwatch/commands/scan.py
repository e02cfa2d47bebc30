import itertools
import re
import sys
from typing import Annotated, Literal

import typer

from dripcore.errors import InputError, LinkError
from dripwatch.bus_options import PortArgument, TimeoutOption, make_bus
from dripwatch.console import JsonOption, new_app, print_json, print_table

app = new_app()

_USUAL_BAUDS = [9600, 19200, 4800, 2400, 38400, 115200]


def _addresses(text: str) -> list[int]:
    spans = [re.fullmatch(r"\s*(\d+)(?:-(\d+))?\s*", part) for part in text.split(",")]
    if not all(span and 0 < int(span[1]) <= int(span[2] or span[1]) <= 255 for span in spans):
        raise InputError(f'--addresses: give numbers from 1 to 255, as in 1-32 or 1,5,10-12, not "{text}"')
    return [address for span in spans if span for address in range(int(span[1]), int(span[2] or span[1]) + 1)]


@app.command()
def scan(
    port: PortArgument,
    addresses: Annotated[str, typer.Option(help="Modbus units to try.")] = "1-16",
    baud: Annotated[list[int] | None, typer.Option(help="Repeatable; left out, the six usual rates.")] = None,
    parity: Annotated[list[str] | None, typer.Option(help="N, E or O; repeatable. N, or E for cjt188.")] = None,
    framing: Annotated[list[str] | None, typer.Option(help="rtu or ascii; repeatable. Left out, both.")] = None,
    protocol: Annotated[Literal["modbus", "cjt188", "sdi12"], typer.Option()] = "modbus",
    timeout: TimeoutOption = "0.1 s",
    as_json: JsonOption = False,
) -> None:
    """Find the addresses and baud rates of the devices on a bus."""
    from daq import commissioning

    units, is_serial = _addresses(addresses), "://" not in port
    bauds = baud or (_USUAL_BAUDS if is_serial else [9600])
    framings = framing or (["rtu", "ascii"] if is_serial and protocol == "modbus" else ["rtu"])
    found: list[commissioning.Found] = []
    for kind, check, rate in itertools.product(framings, parity or ["E" if protocol == "cjt188" else "N"], bauds):
        bus = make_bus(port, rate, check, kind, timeout)
        if is_serial and sys.stderr.isatty():
            print(f"Trying {rate} baud, 8{bus.parity}1, {kind}", file=sys.stderr)
        found += commissioning.scan(bus, protocol, units)
    if as_json:
        print_json({"devices": [each._asdict() for each in found]})
    elif found:
        rows = ([*(str(value or "-") for value in each[:5]), "garbled" if each.garbled else "good"] for each in found)
        print_table(["protocol", "address", "baud", "parity", "framing", "reply"], rows)
    if not found:
        raise LinkError(
            f"nothing answered on {port}; check power and the A and B wires, or widen --addresses and --parity"
        )
