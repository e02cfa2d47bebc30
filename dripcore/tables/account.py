"""The account of a file as it is read: the columns used, the rows that were bad, and all that was left out."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dripcore.errors import InputError
from dripcore.tables.headers import Field, unit_of
from dripcore.tables.numbers import AmbiguityError
from dripcore.tables.options import TableOptions
from dripcore.tables.understanding import ColumnUse, Understanding, some_of

_MOST_REPORTED = 20


class Account:
    def __init__(self, path: Path, options: TableOptions, warnings: list[str], understood: Understanding) -> None:
        self.path, self.options, self.warnings, self.understood = path, options, warnings, understood
        self.header: list[str] = []
        self._used: dict[tuple[str, int], Field] = {}
        self._explained: set[int] = set()
        self._bad_rows: list[tuple[int, str]] = []
        self._bad_count = self._summary_count = self._row_count = 0

    def use(self, field: Field) -> Field:
        self._used[field.column.name, field.index] = field
        return field

    def explain(self, field: Field, why: str) -> None:
        """Say why a column is not read."""
        self._used.pop((field.column.name, field.index), None)
        self._explained.add(field.index)
        self.understood.left_out.append(f'column "{field.header}", {why}')

    def unread_headers(self) -> list[str]:
        read = {field.index for field in self._used.values()} | self._explained
        return [text.strip() for index, text in enumerate(self.header) if text.strip() and index not in read]

    def warn(self, text: str) -> None:
        self.warnings.append(f"{self.path}: {text}")

    def pass_over(self, line: int, label: str) -> None:
        """A row of totals, or a comment."""
        self._summary_count += 1
        if self._summary_count <= _MOST_REPORTED:
            self.warn(f'line {line}: left out "{label}", which is no reading')

    @contextmanager
    def reading(self, line: int) -> Iterator[None]:
        """A mistake inside makes this line a bad row, and reading goes on."""
        try:
            yield
        except InputError as error:
            self.mistake(line, error)

    def mistake(self, line: int, error: InputError) -> None:
        if not isinstance(error, AmbiguityError):
            self.reject(line, str(error))
            return
        place = f"{self.path}: line {line}: "
        raise AmbiguityError(place + str(error).removeprefix(place)) from None

    def reject(self, line: int, cause: str) -> None:
        """The earliest lines are reported, in whatever order they were found."""
        self._bad_count += 1
        if len(self._bad_rows) < _MOST_REPORTED or line < self._bad_rows[-1][0]:
            self._bad_rows = sorted([*self._bad_rows, (line, cause[:300])], key=lambda bad: bad[0])[:_MOST_REPORTED]

    def finish(self, good_rows: int, tolerant: bool = False) -> None:
        """Report the bad rows: as an error, or as warnings if that is allowed and other rows were good."""
        report = [f"{self.path}: line {line}: {cause}" for line, cause in self._bad_rows]
        if self._bad_count > len(report):
            report.append(f"{self.path}: and {self._bad_count - len(report):,} more bad rows")
        if report and not (good_rows and (tolerant or self.options.skip_bad_rows)):
            hint = ["to go on without these rows, give --skip-bad-rows"] if good_rows else []
            raise InputError("\n".join(report + hint))
        if not good_rows:
            raise InputError(f"{self.path}: no data rows below the header")
        self.warnings += report
        self._describe(good_rows if tolerant else max(0, self._row_count - self._bad_count))

    def _describe(self, rows: int) -> None:
        understood = self.understood
        understood.rows = rows
        understood.columns += [
            ColumnUse(field.column.name, field.header, field.index + 1, unit_of(field), field.meaning)
            for field in sorted(self._used.values(), key=lambda field: field.index)
        ]
        if unread := [f'"{header}"' for header in self.unread_headers()]:
            understood.left_out.append(f"{'columns' if unread[1:] else 'column'} {some_of(unread)}")
        for count, what in ((self._summary_count, "totals and comments"), (self._bad_count, "bad rows and cells")):
            if count:
                understood.left_out.append(f"{what}: {count:,}")
