"""What the shapes of a log have in common: from the table's chunks to spooled rows of numbers."""

from abc import ABC, abstractmethod

import numpy as np

from dripcore.tables.logs.cells import Cells, Floats, Ints, Splitter, Wanted
from dripcore.tables.logs.owners import Errors
from dripcore.tables.logs.roles import Instrument
from dripcore.tables.logs.spool import KEY, LINE, TIME, VALUES, Spool
from dripcore.tables.logs.stamps import Stamps
from dripcore.tables.logs.values import Values
from dripcore.tables.table import Table
from dripcore.tables.understanding import counted


class Shape(ABC):
    """Each row has a time, a key that says whose it is, and `slots` values. `instruments` says which is which."""

    name: str
    slots: int

    def __init__(self, table: Table, stamps: Stamps) -> None:
        self.table, self.stamps, self.cell_values = table, stamps, Values(table)
        self.instruments: list[Instrument] = []

    @abstractmethod
    def wanted(self) -> Wanted:
        """Its columns, but for those of the time."""

    @abstractmethod
    def keys(self, cells: Cells) -> tuple[Ints, Errors]:
        """Negative for a row that is not to be read."""

    @abstractmethod
    def values(self, cells: Cells, rows: Ints, heads: Floats) -> Floats:
        """`slots` numbers for each of `rows`, whose time, key and line are in `heads`."""

    def finish(self) -> None:
        """Every row has been read: say what was left out."""
        if count := self.cell_values.no_readings:
            self.table.understood.left_out.append(f'{counted(count, "code")} for "no reading"')

    def as_readings(self, spool: Spool) -> Spool:
        """From its sorted rows, those that a logger would have written."""
        return spool

    def read(self) -> Spool:
        spool, wanted = Spool(self.slots), self.wanted()
        wanted.texts.update(self.stamps.indexes)
        for cells in Splitter(self.table, wanted, self.stamps.field.header):
            keys, key_errors = self.keys(cells)
            times, time_errors = self.stamps.read(cells, keys)
            for at, error in sorted((time_errors | key_errors).items()):
                line = int(cells.lines[at])
                # Totals, comments and empty rows have no time, and are no mistakes.
                if at not in time_errors or self.table.is_data((line, cells.row(at)), set()):
                    self.table.mistake(line, error)
            good = np.flatnonzero((keys >= 0) & ~np.isnan(times))
            rows = np.empty((len(good), VALUES + self.slots))
            rows[:, TIME], rows[:, KEY], rows[:, LINE] = times[good], keys[good], cells.lines[good]
            rows[:, VALUES:] = self.values(cells, good, rows[:, :VALUES])
            spool.append(rows)
        self.finish()
        return spool
