import re
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from dripcore.errors import InputError, LinkError
from dripwatch.bus_options import PortArgument, RtsOption
from dripwatch.console import JsonOption, new_app, print_json, print_table, quantity

if TYPE_CHECKING:
    from dripcore.site import Bus

app = new_app()

_BrokerFile = Annotated[Path | None, typer.Option(metavar="FILE", help="For a broker, as in the site file.")]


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
    timeout: Annotated[
        str | None, typer.Option(help="How long to wait for each reply (0.1 s), or to listen to a broker (10 s).")
    ] = None,
    as_json: JsonOption = False,
    rts: RtsOption = None,
    topic: Annotated[str, typer.Option(help="What to listen to on a broker.")] = "#",
    username: Annotated[str | None, typer.Option(help="For a broker.")] = None,
    password_file: Annotated[Path | None, typer.Option(metavar="FILE", help="Holds its password.")] = None,
    ca_file: _BrokerFile = None,
    cert_file: _BrokerFile = None,
    key_file: _BrokerFile = None,
) -> None:
    """Find the addresses and baud rates of the devices on a bus, or the topics and fields on a broker."""
    from daq.commissioning import make_bus, search

    if port.lower().startswith(("mqtt://", "mqtts://")):
        password = password_file and {"file": str(password_file)}
        files = {"ca_file": ca_file, "cert_file": cert_file, "key_file": key_file}
        bus = make_bus(port=port, username=username, password=password, **files)
        _listen(bus, topic, quantity("--timeout", timeout or "10 s", "time", "s"), as_json)
        return
    settings = (baud or (), parity or (), framing or (), timeout or "0.1 s")
    found = list(search(port, protocol, _addresses(addresses), *settings, _show_progress, rts))
    if as_json:
        print_json({"devices": [each._asdict() for each in found]})
    elif found:
        rows = ([*(str(value or "-") for value in each[:5]), "garbled" if each.garbled else "good"] for each in found)
        print_table(["protocol", "address", "baud", "parity", "framing", "reply"], rows)
    if not found:
        raise LinkError(
            f"nothing answered on {port}; check power and the A and B wires, or widen --addresses and --parity"
        )


def _show_progress(bus: "Bus") -> None:
    if bus.transport == "serial" and sys.stderr.isatty():
        print(f"Trying {bus.baud} baud, 8{bus.parity}1, {bus.framing}", file=sys.stderr)


def _listen(bus: "Bus", topic: str, seconds: float, as_json: bool) -> None:
    from daq.commissioning import listen

    if sys.stderr.isatty():
        print(f"Listening for {seconds:g} s; Ctrl-C ends it early", file=sys.stderr)
    interrupts: list[int] = []
    before = signal.signal(signal.SIGINT, lambda number, _frame: interrupts.append(number))
    try:
        heard = listen(bus, seconds, topic, lambda: bool(interrupts))
    finally:
        signal.signal(signal.SIGINT, before)
    if as_json:
        print_json({"topics": [each._asdict() for each in heard]})
    elif heard:
        rows = []
        for each in heard:
            about = [each.topic, "retained" if each.retained else str(each.messages), each.profile or "-"]
            for path, value in [(path or "-", f"{value:.10g}") for path, value in each.fields.items()] or [("-", "-")]:
                rows.append([*about, path, value])
                about = ["", "", ""]
        print_table(["topic", "messages", "profile", "field", "value"], rows)
    if not heard:
        raise LinkError(
            f"nothing was heard on {bus.port}; a battery sensor may report only every 20 minutes, "
            'so wake it, or give --timeout "25 min"'
        )
