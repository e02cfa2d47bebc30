"""One instrument's cells in a chunk, as numbers in the inside unit."""

import math
from dataclasses import replace

import numpy as np

from dripcore.errors import InputError
from dripcore.tables.logs.cells import Cells, Floats, Ints
from dripcore.tables.numbers import is_missing, parse_number
from dripcore.tables.table import Field, Table, cell, label_of

_NO_READING = (-6999.0, -7999.0, -9999.0, -99999.0, -999999.0)  # what loggers write for a failed sensor
_LARGEST = 1e15
_OPEN = ("open", "opened", "opening", "on", "true", "yes", "running", "active", "开", "开启", "打开")
_SHUT = ("shut", "closed", "close", "closing", "off", "false", "no", "idle", "inactive", "关", "关闭")
_STATES = dict.fromkeys(_OPEN, 1.0) | dict.fromkeys(_SHUT, 0.0)


class Values:
    """One bad cell is reported, and does not cost the row's other instruments their readings."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self.no_readings = 0

    def read(self, cells: Cells, field: Field, rows: Ints) -> Floats:
        """NaN where there is no value. A valve is 1 or 0."""
        plain, odd = self._plain(cells, field, rows)
        if (is_code := self._is_code(plain)).any():
            self.no_readings += int(is_code.sum())
            plain[is_code] = math.nan
        is_valve = not field.column.dimensions
        for at in np.flatnonzero((plain < 0) | (plain > 1) if is_valve else np.abs(plain) > _LARGEST).tolist():
            odd.setdefault(cell(cells.row(rows[at]), field), []).append(at)
            plain[at] = math.nan
        if is_valve:
            values = np.floor(plain + 0.5)  # an export may have averaged it
        elif (present := ~np.isnan(plain)).any():
            with self._table.reading(int(cells.lines[rows[present.argmax()]])):
                values = plain * self._table.factor(settled(field, field.unit))
        else:
            values = plain
        for text, places in odd.items():
            try:
                values[places] = self._carefully(text, field)
            except InputError as error:
                for line in cells.lines[rows[places]].tolist():
                    self._table.mistake(line, error)
        return values

    def _plain(self, cells: Cells, field: Field, rows: Ints) -> tuple[Floats, dict[str, list[int]]]:
        """The cells that are plain numbers, and the places of each other text."""
        if (numbers := cells.numbers(field.index)) is not None:
            return numbers[rows], {}
        distinct, all_codes = cells.texts(field.index)
        codes, marks = all_codes[rows], self._table.marks
        states = {} if field.column.dimensions else _STATES
        plain, is_odd = np.full(len(distinct), math.nan), np.zeros(len(distinct), bool)
        for code in np.flatnonzero(np.bincount(codes)).tolist():
            text = distinct[code]
            if marks == {","} and "." not in text:
                text = text.replace(",", ".")
            elif "," in marks and "." in text:
                text = "?"
            try:
                plain[code] = float(text.replace("_", "?"))
            except ValueError:
                plain[code] = states.get(text.strip().casefold(), math.nan)
                is_odd[code] = math.isnan(plain[code]) and not is_missing(text)
        odd: dict[str, list[int]] = {}
        places = np.flatnonzero(is_odd[codes])
        for at, code in zip(places.tolist(), codes[places].tolist(), strict=True):
            odd.setdefault(distinct[code].strip(), []).append(at)
        return plain[codes], odd

    def _is_code(self, numbers: Floats) -> np.ndarray:
        given = self._table.options.no_values
        is_code = numbers <= _NO_READING[0]
        if is_code.any():
            is_code &= np.isin(np.trunc(numbers), _NO_READING)
        return is_code | np.isin(numbers, given) if given else is_code

    def _carefully(self, text: str, field: Field) -> float:
        try:
            value, unit = parse_number(text, self._table.marks) or (math.nan, "")
        except InputError:
            value, unit = math.nan, ""  # said below, with the column's name
        if (value <= _NO_READING[0] or self._table.options.no_values) and self._is_code(np.array([value]))[0]:
            self.no_readings += 1
            return math.nan
        if field.column.dimensions:
            found = self._table.parse(text, settled(field, field.unit, unit))
            return math.nan if found is None else found
        if value in (0, 1) and not unit:
            return value
        raise InputError(f'{label_of(field)}: "{text}" is not open or shut, on or off, true or false, 1 or 0')


def settled(field: Field, *units: str | None) -> Field:
    """A meter's column holds volumes or flows, never both: the first unit that is seen says which."""
    dimensions = (field.column.dimension_for(unit or "") for unit in units)
    if len(field.column.dimensions) > 1 and (dimension := next(filter(None, dimensions), None)):
        field.column = replace(field.column, dimensions=(dimension,))
    return field
