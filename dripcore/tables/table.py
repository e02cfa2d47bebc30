"""A table whose header has been found: typed cells, and a record of the rows that were bad."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import tzinfo
from pathlib import Path

from dripcore import units
from dripcore.errors import InputError, suggestion
from dripcore.tables import numbers
from dripcore.tables.dates import TimeParser, parse_zone, zone_in_header
from dripcore.tables.headers import Column, HeaderMatcher, readings_of, words
from dripcore.tables.options import TableOptions
from dripcore.tables.source import Row, Source

MAX_ROWS_IN_MEMORY = 5_000_000
_HEADER_SEARCH_ROWS = 100
_SAMPLE_ROWS = 2000
_MOST_REPORTED = 20
_SUMMARY_WORDS = {
    "total",
    "totals",
    "sum",
    "mean",
    "average",
    "avg",
    "subtotal",
    "合计",
    "总计",
    "小计",
    "平均",
    "平均值",
}


@dataclass
class Field:
    """A wanted column, found in the file."""

    column: Column
    index: int
    header: str
    unit: str | None


class Table:
    def __init__(self, path: Path, columns: Sequence[Column], options: TableOptions, names: Iterable[str] = ()) -> None:
        """`names` are words that the file probably holds; they help to tell its code page."""
        self.path, self.options = path, options
        spellings = (spelling for column in columns for spelling in column.spellings())
        self._source = Source(path, options, itertools.chain(names, spellings))
        self.warnings = self._source.warnings
        self._bad_rows: list[str] = []
        self._bad_count = 0
        self.sample = list(itertools.islice(filter(_has_content, self._source), _SAMPLE_ROWS))
        if not self.sample:
            raise InputError(f"{path}: the file is empty")
        self.header: list[str] = []
        self.header_line = self._last_heading_line = 0
        self.fields: dict[str, list[Field]] = {}
        self._find_header(columns)
        self._apply_options(columns)
        self.marks = self._decimal_marks()

    def _find_header(self, columns: Sequence[Column]) -> None:
        """The header is the row that names the most columns, so titles above it do no harm."""
        by_name = {column.name: column for column in columns}
        for name in self.options.columns.keys() - by_name.keys():
            raise InputError(f'--column: no column "{name}" is read here{suggestion(name, by_name)}')
        mapped = {" ".join(words(header)): by_name[name] for name, header in self.options.columns.items()}
        matcher = HeaderMatcher(column for column in columns if column.name not in self.options.columns)
        for line, cells in self.sample[:_HEADER_SEARCH_ROWS]:
            fields: dict[str, list[Field]] = {}
            for index, cell in enumerate(cells):
                if found := _mapped(cell, mapped) or matcher.match(cell):
                    fields.setdefault(found[0].name, []).append(Field(found[0], index, cell.strip(), found[1]))
            if len(fields) > len(self.fields):
                self.fields, self.header = fields, cells
                self.header_line = self._last_heading_line = line
        self._read_unit_rows()

    def _read_unit_rows(self) -> None:
        below = [row for row in self.sample if row[0] > self.header_line][:2]
        if not self.fields or not below:
            return
        found = [(field, cell(below[0][1], field).strip("()[]（） ")) for field in self._all_fields()]
        is_toa5 = self.sample[0][1][0] == "TOA5"
        states_a_unit = any(unit and field.column.dimension_for(unit) for field, unit in found)
        if len(found) > 1 and all(unit == "-" for _, unit in found):
            self._last_heading_line = below[0][0]
        elif is_toa5 or (states_a_unit and not any(map(numbers.is_number, below[0][1]))):
            self._last_heading_line = below[-1 if is_toa5 else 0][0]  # TOA5 adds a row of "Smp" and "Avg"
            for field, unit in found:
                field.unit = field.unit if field.column.dimension_for(field.unit or "") else unit or field.unit

    def _all_fields(self) -> Iterator[Field]:
        return itertools.chain.from_iterable(self.fields.values())

    def _apply_options(self, columns: Sequence[Column]) -> None:
        for name, header in self.options.columns.items():
            if name not in self.fields:
                known = [cell for _, cells in self.sample[:5] for cell in cells]
                raise InputError(f'{self.path}: no column "{header}"{suggestion(header, known)}')
        roles = {column.name.rpartition(".")[2] for column in columns} | {column.name for column in columns}
        for name in self.options.units.keys() - roles:
            raise InputError(f'--unit: no column "{name}" is read here{suggestion(name, roles)}')
        for field in self._all_fields():
            name, given = field.column.name, self.options.units
            field.unit = given.get(name) or given.get(name.rpartition(".")[2]) or field.unit

    def _decimal_marks(self) -> set[str]:
        if self.options.decimal:
            return {"." if self.options.decimal == "point" else ","}
        text_columns = {field.index for field in self._all_fields() if not field.column.dimensions}
        rows = (cells for line, cells in self.sample if line > self._last_heading_line)
        return numbers.decimal_marks(
            cell for cells in rows for index, cell in enumerate(cells[:50]) if index not in text_columns
        )

    def field(self, name: str) -> Field | None:
        found = self.fields.get(name, [])
        exact = [field for field in found if any(parts == words(name) for parts, _ in readings_of(field.header))]
        if len(found) > 1 and len(exact) != 1:
            headers = " and ".join(f'"{field.header}"' for field in found)
            raise InputError(f"{self.path}: {headers} could each be {name}; choose with --column {name}=HEADER")
        return next(iter(exact or found), None)

    def require(self, name: str) -> Field:
        if field := self.field(name):
            return field
        headers = ", ".join(cell.strip() for cell in (self.header or self.sample[0][1])[:15])
        raise InputError(
            f'{self.path}: line {self.header_line or self.sample[0][0]}: no "{name}" column among: '
            f"{headers[:300]}; name it with --column {name}=HEADER"
        )

    def restart_below(self, line: int) -> None:
        """For a grid, whose rows start below `line` and have no header to fit."""
        self.header, self.fields, self._last_heading_line = [], {}, line
        self.marks = self._decimal_marks()

    def raw_rows(self) -> Iterator[Row]:
        """Every row below the header, empty ones too."""
        return itertools.dropwhile(lambda row: row[0] <= self._last_heading_line, self._source)

    def rows(self, names: Iterable[str] = ()) -> Iterator[Row]:
        """The data rows, for a reader that holds them all. A row labelled by one of `names` is never a total."""
        own = {name.casefold() for name in names}
        for count, row in enumerate(self.raw_rows()):
            if count > MAX_ROWS_IN_MEMORY:
                raise InputError(f"{self.path}: over the limit of {MAX_ROWS_IN_MEMORY:,} rows")
            if self.is_data(row, own):
                yield row

    def is_data(self, row: Row, own_names: set[str]) -> bool:
        line, cells = row
        if not _has_content(row) or cells == self.header:
            return False
        label = next(cell for cell in cells if cell.strip()).strip().casefold().rstrip(":：")
        if (label in _SUMMARY_WORDS or label.startswith("# ")) and label not in own_names:
            self.warnings.append(f'{self.path}: line {line}: left out "{label}", which is no reading')
            return False
        if self.header and len(cells) > len(self.header) and "".join(cells[len(self.header) :]).strip():
            self.reject(line, "more cells than the header has; is a comma used as a decimal mark?")
            return False
        if any("\n" in text and text.count(",") + text.count(";") >= len(cells) > 0 for text in cells):
            self.reject(line, "a quote left open on an earlier line runs on to here")
            return False
        return True

    def number(self, text: str) -> float | None:
        parsed = numbers.parse_number(text, self.marks)
        if parsed and parsed[1]:
            raise InputError(f'"{text.strip()}" is not a number')
        return parsed[0] if parsed else None

    def quantity(self, cells: list[str], field: Field, unit_optional: bool = False) -> float | None:
        """A cell in the inside unit, or None if it is blank."""
        text = cell(cells, field)
        try:
            if "time" in field.column.dimensions and (seconds := numbers.parse_stopwatch(text, field.unit)):
                return seconds
            parsed = numbers.parse_number(text, self.marks)
            if parsed is None:
                return None
            value, own_unit = parsed
            if own_unit:
                dimension = field.column.dimension_for(own_unit) or field.column.dimensions[0]
                return units.to_inside(value, own_unit, dimension)
        except InputError as error:
            raise type(error)(f"{field.header}: {error}") from None
        return value if unit_optional and not field.unit else value * self.factor(field)

    def factor(self, field: Field) -> float:
        """From the column's unit to the inside one."""
        name, wanted = field.column.name, field.column.dimensions[0]
        dimension = field.column.dimension_for(field.unit or "")
        if field.unit is None or dimension is None:
            cause = f'has "{field.unit}", which is no unit of {wanted}' if field.unit else "has no unit"
            raise numbers.AmbiguityError(
                f'column "{field.header}" {cause}; write it as "{name} ({units.INSIDE_UNIT[wanted]})" '
                f"or give --unit {name}=UNIT"
            )
        return units.conversion(field.unit, dimension).factor

    def time_parser(self, field: Field, site_zone: tzinfo) -> TimeParser:
        given = parse_zone(self.options.timezone) if self.options.timezone else None
        dates = self.field("date") or field
        return TimeParser(
            given or zone_in_header(f"{field.header} {field.unit or ''}") or site_zone,
            self.options.date_order,
            lambda: (cell(cells, dates) for _, cells in self.raw_rows()),
        )

    @contextmanager
    def reading(self, line: int) -> Iterator[None]:
        """A mistake inside makes this line a bad row, and reading goes on."""
        try:
            yield
        except numbers.AmbiguityError as error:
            place = f"{self.path}: line {line}: "
            raise numbers.AmbiguityError(place + str(error).removeprefix(place)) from None
        except InputError as error:
            self.reject(line, str(error))

    def reject(self, line: int, cause: str) -> None:
        self._bad_count += 1
        if self._bad_count <= _MOST_REPORTED:
            self._bad_rows.append(f"{self.path}: line {line}: {cause[:300]}")

    def finish(self, good_rows: int, tolerant: bool = False) -> None:
        """Report the bad rows: as an error, or as warnings if that is allowed and other rows were good."""
        report = self._bad_rows.copy()
        if self._bad_count > len(report):
            report.append(f"{self.path}: and {self._bad_count - len(report):,} more bad rows")
        if report and not (good_rows and (tolerant or self.options.skip_bad_rows)):
            hint = ["to go on without these rows, give --skip-bad-rows"] if good_rows else []
            raise InputError("\n".join(report + hint))
        if not good_rows:
            raise InputError(f"{self.path}: no data rows below the header")
        self.warnings += report


def cell(cells: list[str], field: Field | None) -> str:
    return cells[field.index].strip() if field and field.index < len(cells) else ""


def _has_content(row: Row) -> bool:
    text = "".join(row[1]).strip()
    return bool(text) and not text.startswith(("```", "sep="))


def _mapped(header: str, mapped: dict[str, Column]) -> tuple[Column, str | None] | None:
    """A header that the user named, with or without its unit."""
    if not mapped:
        return None
    readings = list(readings_of(header))
    for key in (" ".join(words(header)), *(" ".join(parts) for parts, _ in readings)):
        if key in mapped:
            return mapped[key], next((unit for _, unit in readings if unit), None)
    return None
