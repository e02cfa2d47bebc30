"""A table whose header has been found, and its rows as text and as quantities."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from datetime import tzinfo
from pathlib import Path

from dripcore import units
from dripcore.errors import InputError, suggestion
from dripcore.tables import numbers
from dripcore.tables.account import Account
from dripcore.tables.dates import EARLIEST, TimeParser
from dripcore.tables.headers import Column, clock_form, is_pulses, readings_of, scale_of, words
from dripcore.tables.headers import Field as Field
from dripcore.tables.heading import Match, find_heading, is_called, position_of
from dripcore.tables.options import TableOptions
from dripcore.tables.source import Row, Source, has_content
from dripcore.tables.understanding import Understanding
from dripcore.tables.zones import parse_zone, zone_in_header

MAX_ROWS_IN_MEMORY = 5_000_000
SUMMARY_WORDS = frozenset("total totals sum mean average avg subtotal 合计 总计 小计 平均 平均值".split())  # noqa: SIM905


class Table(Account):
    def __init__(
        self,
        path: Path,
        columns: Sequence[Column],
        options: TableOptions,
        names: Iterable[str] = (),
        *,
        source: Source | None = None,
        also: Match | None = None,
        understood: Understanding | None = None,
    ) -> None:
        """`names` are words that the file probably holds; they help to tell its code page."""
        spellings = (spelling for column in columns for spelling in column.spellings())
        self.source = source or Source(path, options, itertools.chain(names, spellings))
        self.sample = self.source.sample
        super().__init__(path, options, self.source.warnings, understood or Understanding())
        try:
            heading = find_heading(self.sample, columns, options, also)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
        self.header, self.header_line, self.last_heading_line = heading.cells, heading.line, heading.last_line
        self.fields: dict[str, list[Field]] = {}
        for field in heading.fields:
            self.fields.setdefault(field.column.name, []).append(field)
        self._apply_options(columns)
        self.marks = self._decimal_marks()

    def _all_fields(self) -> Iterator[Field]:
        return itertools.chain.from_iterable(self.fields.values())

    def _apply_options(self, columns: Sequence[Column]) -> None:
        known = [cell for _, cells in self.sample[:5] for cell in cells] + self.header
        absent = [header for name, header in self.options.columns.items() if name not in self.fields]
        for text in self.options.skip_columns:
            if position_of(text, self.sample) is None and not any(is_called(cell, text) for cell in known):
                absent.append(text)
        for header in absent:
            raise InputError(f'{self.path}: no column "{header}"{suggestion(header, known)}')
        roles = {column.name.rpartition(".")[2] for column in columns} | {column.name for column in columns}
        for name in self.options.units.keys() - roles:
            raise InputError(f'--unit: no column "{name}" is read here{suggestion(name, roles)}')
        for name, unit in self.options.units.items():
            if not is_pulses(unit) and not any(column.dimension_for(unit) for column in columns):
                raise InputError(f'--unit: "{unit}" is no unit that {name} can be in')
        for field in self._all_fields():
            field.unit = given_unit(self.options, field.column.name) or field.unit

    def _decimal_marks(self) -> set[str]:
        if self.options.decimal:
            return {"." if self.options.decimal == "point" else ","}
        text_columns = {field.index for field in self._all_fields() if not field.column.dimensions}
        rows = (cells for line, cells in self.sample if line > self.last_heading_line)
        return numbers.decimal_marks(
            {cell for cells in rows for index, cell in enumerate(cells[:50]) if index not in text_columns}
        )

    def doubtful_point(self) -> str | None:
        """Where semicolons part the cells, 4.032 is often four thousand."""
        if self.marks or self.source.delimiter != ";":
            return None
        texts = (text for cells in self.sample_rows() for text in cells)
        example = next(filter(numbers.may_be_thousands, texts), None)
        return example and f'the point in "{example}" may not be a decimal one; give --decimal comma or --decimal point'

    def field(self, name: str) -> Field | None:
        """The column of this name, which from now on counts as read."""
        found = self.fields.get(name, [])
        exact = [field for field in found if any(parts == words(name) for parts, _ in readings_of(field.header))]
        if len(found) > 1 and len(exact) != 1:
            headers = " and ".join(f'"{field.header}" (#{field.index + 1})' for field in found[:5])
            raise InputError(
                f"{self.path}: {headers} could each be {name}; "
                f"choose with --column {name}=HEADER or --column {name}=#{found[0].index + 1}"
            )
        return self.use((exact or found)[0]) if found else None

    def require(self, name: str) -> Field:
        if field := self.field(name):
            return field
        headers = ", ".join(cell.strip() for cell in (self.header if self.header_line else self.sample[0][1])[:15])
        raise InputError(
            f'{self.path}: line {self.header_line or self.sample[0][0]}: no "{name}" column among: '
            f"{headers[:300]}; name it with --column {name}=HEADER, or by its place with --column {name}=#N"
            + "".join(f"\n{warning}" for warning in self.warnings if "--worksheet" in warning)
        )

    def leave_out(self, field: Field, why: str) -> None:
        """A column that has a wanted name, and is something else."""
        self.fields[field.column.name].remove(field)
        if not self.fields[field.column.name]:
            del self.fields[field.column.name]
        self.explain(field, why)

    def finish(self, good_rows: int, tolerant: bool = False) -> None:
        super().finish(good_rows, tolerant)
        if doubt := self.doubtful_point():
            self.warn(doubt)
        if self.marks == {","}:
            self.understood.note("a comma is the decimal mark")

    def restart_below(self, line: int) -> None:
        """For a grid, whose rows start below `line` and have no header to fit."""
        self.header, self.fields, self._used, self.last_heading_line = [], {}, {}, line
        self.marks = self._decimal_marks()

    def sample_rows(self) -> list[list[str]]:
        """The first rows below the header."""
        return [cells for line, cells in self.sample if line > self.last_heading_line]

    def raw_rows(self) -> Iterator[Row]:
        """Every row below the header, empty ones too."""
        return itertools.dropwhile(lambda row: row[0] <= self.last_heading_line, self.source)

    def rows(self, names: Iterable[str] = ()) -> Iterator[Row]:
        """The data rows, for a reader that holds them all. A row labelled by one of `names` is never a total."""
        own = {name.casefold() for name in names}
        for count, row in enumerate(self.raw_rows()):
            if count > MAX_ROWS_IN_MEMORY:
                raise InputError(f"{self.path}: over the limit of {MAX_ROWS_IN_MEMORY:,} rows")
            if self.is_data(row, own):
                self._row_count += 1
                yield row

    def is_data(self, row: Row, own_names: set[str]) -> bool:
        line, cells = row
        if not has_content(row) or cells == self.header:
            return False
        label = next(cell for cell in cells if cell.strip()).strip().casefold().rstrip(":：")
        if (label in SUMMARY_WORDS or label.startswith("# ")) and label not in own_names:
            self.pass_over(line, label)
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
        return self.parse(cell(cells, field), field, unit_optional)

    def parse(self, text: str, field: Field, unit_optional: bool = False) -> float | None:
        try:
            is_time = "time" in field.column.dimensions
            if is_time and (seconds := numbers.parse_stopwatch(text, field.unit)) is not None:
                return seconds
            parsed = numbers.parse_number(text, self.marks)
            if parsed is None:
                return None
            value, own_unit = parsed
            if own_unit:
                dimension = field.column.dimension_for(own_unit) or field.column.dimensions[0]
                return units.to_inside(value, own_unit, dimension)
            if clock_form(field.unit):
                raise InputError(f'"{text}" is not of the form {field.unit}')
        except InputError as error:
            raise type(error)(f"{label_of(field)}: {error}") from None
        return value if unit_optional and not field.unit else value * self.factor(field)

    def factor(self, field: Field) -> float:
        """From the column's unit to the inside one."""
        name, wanted = field.column.name, field.column.dimensions[0]
        dimension = field.column.dimension_for(field.unit or "")
        if field.unit is not None and dimension is not None:
            scale, unit = scale_of(field.unit)
            return scale * units.conversion(unit, dimension).factor
        if wanted == "volume" and any(map(is_pulses, [field.unit or "", *words(field.header)])):
            raise numbers.AmbiguityError(
                f'column "{label_of(field)}" counts pulses; say what one is worth, as in --unit "{name}=0.1 L"'
            )
        cause = f'has "{field.unit}", which is no unit of {wanted}' if field.unit else "has no unit"
        raise numbers.AmbiguityError(
            f'column "{label_of(field)}" {cause}; write it as "{name} ({units.INSIDE_UNIT[wanted]})" '
            f"or give --unit {name}=UNIT"
        )

    def time_parser(self, field: Field, site_zone: tzinfo, earliest: float = EARLIEST) -> TimeParser:
        given = parse_zone(self.options.timezone) if self.options.timezone else None
        dates = self.field("date") or field
        with self.reading(self.header_line):
            given = given or zone_in_header(f"{field.header} {field.unit or ''}", site_zone)
        self.understood.zone = site_zone
        return TimeParser(
            given or site_zone,
            self.options.date_order,
            lambda: (cell(cells, dates) for _, cells in self.raw_rows()),
            earliest,
        )


def cell(cells: list[str], field: Field | None) -> str:
    return cells[field.index].strip() if field and field.index < len(cells) else ""


def label_of(field: Field) -> str:
    return field.header or f"#{field.index + 1}"


def given_unit(options: TableOptions, name: str) -> str | None:
    """`--unit head=kPa` serves "north.head" too."""
    return options.units.get(name) or options.units.get(name.rpartition(".")[2])
