"""The kinds of fault: what can have each, and what its size means."""

from typing import Literal, NamedTuple

FaultKind = Literal[
    "leak",
    "cut",
    "clog",
    "tail_clog",
    "pinch",
    "supply_drop",
    "ageing",
    "flush",
    "repair",
    "seepage",
    "flush_valve",
    "valve_stuck_shut",
    "valve_stuck_open",
    "missed_irrigation",
    "main_leak",
    "filter",
    "pump_failure",
    "meter_stall",
    "meter_reset",
    "meter_restart",
    "meter_factor",
    "meter_misread",
    "meter_air",
    "head_frozen",
    "tail_frozen",
    "head_zero",
    "tail_zero",
    "head_offset",
    "tail_offset",
    "head_code",
    "tail_code",
    "no_reply",
]

DEPOSITS = ("clog", "tail_clog", "ageing")
OF_PIPES = ("leak", "cut", "pinch", *DEPOSITS)
OF_EVERY_LINE = (*DEPOSITS, "pinch", "flush", "repair")  # a zone's monitored laterals share these with the rest
OF_INSTRUMENTS = (
    *(f"meter_{how}" for how in ("stall", "reset", "restart", "factor", "misread", "air")),
    *(f"{gauge}_{how}" for gauge in ("head", "tail") for how in ("frozen", "zero", "offset", "code")),
    "no_reply",
)
OF_LATERALS = (*OF_PIPES, "supply_drop", "seepage", "flush", "repair", *OF_INSTRUMENTS)
OF_ZONES = (*OF_LATERALS, "flush_valve", "valve_stuck_shut", "valve_stuck_open", "missed_irrigation")
OF_STATIONS = ("main_leak", "filter", "pump_failure", "repair", *OF_INSTRUMENTS)


class Size(NamedTuple):
    usual: float = 0.2
    least: float = 0.0
    most: float = 1.0
    meaning: str = "a share from 0 to 1, such as 0.2"


_SIZES = {
    **dict.fromkeys(("leak", "main_leak", "flush_valve"), Size(most=20, meaning="a share of the flow, from 0 to 20")),
    "cut": Size(1, 0, 100_000, "the number of laterals that are cut, such as 3"),
    "supply_drop": Size(least=-1, meaning="a share from -1 to 1, such as 0.2"),
    **dict.fromkeys(("valve_stuck_open", "pump_failure"), Size(usual=1)),
    **dict.fromkeys(("meter_factor", "meter_misread"), Size(2, 1e-6, 1e6, "a factor above 0, such as 2")),
    "meter_air": Size(5, 0, 1e6, "the litres counted at each start, such as 5"),
    **dict.fromkeys(("head_offset", "tail_offset"), Size(2, -200, 200, "in m of water, from -200 to 200")),
    **dict.fromkeys(("head_code", "tail_code"), Size(-9999, -1e30, 1e30, "the number shown, such as -9999")),
}


def size_of(kind: str) -> Size:
    return _SIZES.get(kind, Size())
