"""Plain tables in which every wanted column is a quantity: bench tests, nozzles, radial profiles."""

from collections.abc import Sequence
from pathlib import Path

from dripcore.errors import InputError
from dripcore.tables.headers import Column
from dripcore.tables.options import TableOptions
from dripcore.tables.table import Table
from dripcore.tables.understanding import Understanding

PRESSURE = Column("pressure", "head, working pressure, operating pressure, h, p, 压力, 工作压力, 水头", ("pressure",))
FLOW = Column("flow", "flow rate, discharge, q, 流量", ("flow",))
DIAMETER = Column("diameter", "nozzle, nozzle diameter, d, 直径, 喷嘴直径", ("length",))
RADIUS = Column("radius", "distance, r, 半径, 距离, 距喷头距离", ("length",))
RATE = Column(
    "rate",
    "application rate, precipitation rate, precipitation, intensity, depth, catch, 喷灌强度, 强度, 水深",
    ("rate", "length", "volume"),
)


def read_quantities(
    path: Path,
    options: TableOptions,
    required: Sequence[Column],
    optional: Sequence[Column] = (),
    understood: Understanding | None = None,
) -> tuple[list[dict[str, float]], list[str]]:
    """Rows by column name, in inside units, and warnings. No value may be blank or negative.

    `understood` is filled in.
    """
    table = Table(path, [*required, *optional], options, understood=understood)
    fields = [table.require(column.name) for column in required]
    fields += [found for column in optional if (found := table.field(column.name))]
    rows = []
    for line, cells in table.rows():
        with table.reading(line):
            row = {}
            for field in fields:
                value = table.quantity(cells, field)
                if value is None or value < 0:
                    raise InputError(f"{field.header}: {'no value' if value is None else 'negative'}")
                if value == 0 and field.column not in (RADIUS, RATE):
                    raise InputError(f"{field.header}: must be above 0")
                row[field.column.name] = value
            rows.append(row)
    table.finish(len(rows))
    return rows, table.warnings
