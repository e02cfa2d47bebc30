from typing import Annotated, Literal

import typer

from dripcore.errors import InputError, LinkError
from dripwatch.bus_options import PortArgument, RtsOption
from dripwatch.console import JsonOption, new_app, print_json, print_table

app = new_app()

_ORDERS = ("ABCD", "CDAB", "BADC", "DCBA")


def _show_bits(bits: dict[int, int], as_json: bool) -> None:
    if as_json:
        print_json({"bits": [{"register": at, "value": bit} for at, bit in bits.items()]})
    else:
        print_table(["register", "value"], ([str(at), str(bit)] for at, bit in bits.items()))


@app.command()
def probe(
    port: PortArgument,
    address: Annotated[int, typer.Option(min=0, max=255, help="The Modbus unit.")] = 1,
    register: Annotated[int, typer.Option(min=0, max=65535, help="The first wire address, from 0.")] = 0,
    count: Annotated[int, typer.Option(min=1, max=125)] = 2,
    table: Annotated[Literal["holding", "input", "coil", "discrete"], typer.Option()] = "holding",
    baud: int = 9600,
    parity: str = "N",
    framing: Annotated[Literal["rtu", "ascii"], typer.Option()] = "rtu",
    timeout: Annotated[str, typer.Option(help="How long to wait for the reply.")] = "1 s",
    as_json: JsonOption = False,
    rts: RtsOption = None,
) -> None:
    """Show a device's raw registers in every decoding."""
    from daq.commissioning import decodings, make_bus, read_registers
    from daq.drivers.modbus.plan import Span
    from daq.errors import PollError
    from daq.poller import advice

    if register + count > 65536:
        raise InputError("--register and --count run past the last register, 65535")
    bus = make_bus(port=port, baud=baud, parity=parity.upper(), framing=framing, timeout=timeout, rts=rts)
    try:
        data = read_registers(bus, address, Span(table, register, count))
    except PollError as error:
        raise LinkError(f"unit {address} on {port}: {advice(error.quality, 'modbus', address, bus)}") from None
    if table in ("coil", "discrete"):
        _show_bits({register + index: data[index // 8] >> index % 8 & 1 for index in range(count)}, as_json)
        return
    found = [
        (register + index, data[2 * index : 2 * index + 2].hex(), decodings(data, index)) for index in range(count)
    ]
    if as_json:
        print_json({"registers": [{"register": at, "hex": raw, "decodings": values} for at, raw, values in found]})
        return
    rows = [
        [
            str(at),
            raw,
            kind,
            *("-" if (v := values.get(f"{kind} {order}")) is None else f"{v:.10g}" for order in _ORDERS),
        ]
        for at, raw, values in found
        for kind in dict.fromkeys(key.split()[0] for key in values)
    ]
    print_table(["register", "hex", "type", *_ORDERS], rows)
