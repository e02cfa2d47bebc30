"""Whose readings a row holds, where its headers do not say."""

from collections.abc import Collection

import numpy as np

from dripcore.errors import InputError, suggestion
from dripcore.site import Site
from dripcore.tables.columns import Names
from dripcore.tables.logs.cells import Cells, Ints, joined
from dripcore.tables.logs.roles import OWNERS, labels_in
from dripcore.tables.table import Field, Table, cell

Errors = dict[int, InputError]  # by row of a chunk


def sole_owner(table: Table, site: Site, given: str | None, roles: Collection[str]) -> str:
    """The subject that the user named, or else the only one that has such instruments."""
    subjects = site.subjects()
    if given is not None:
        if given not in subjects:
            what = "lateral" if len(subjects) == len(site.laterals) else "lateral, zone or station"
            raise InputError(f'site "{site.name}" has no {what} "{given}"{suggestion(given, subjects)}')
        return given
    fitting = {name: len(set(roles) & set(subjects[name].ROLES)) for name in watched(site)}
    best = [name for name, count in fitting.items() if count == max(fitting.values())]
    if len(best) != 1:
        what = "lateral" if site.laterals else "zone"
        raise InputError(f"{table.path}: no {what} column; say whose log it is with --{what} NAME")
    return best[0]


def watched(site: Site) -> list[str]:
    return [*site.laterals, *site.watched_zones(), *site.stations]


class Owners:
    """The columns in which each row names its subject. The first that is filled counts: lateral, zone, station."""

    def __init__(self, table: Table, site: Site, also: Collection[str] = ()) -> None:
        self.subjects = list(site.subjects())
        self._keys = {name: key for key, name in enumerate(self.subjects)}
        self._names, own = Names(self._keys), set(watched(site))
        self.fields: list[Field] = []
        for name in (*(column.name for column in OWNERS), *also):
            if name in ("lateral", *table.options.columns) or (name == "zone" and not site.laterals):
                self.fields += filter(None, [table.field(name)])
                continue
            # "station" may be the logger's name, and "zone" a note beside one lateral's readings.
            for field in table.fields.get(name, []):
                texts = {cell(cells, field) for cells in table.sample_rows()}
                if any(self._names.find(label) in own for text in texts for label in labels_in(text)):
                    self.fields.append(table.use(field))
        what = self.fields[0].column.name if self.fields else ""
        self._names = Names(self._keys, what if what in ("lateral", "zone", "station") else "zone")

    def keys(self, cells: Cells) -> tuple[Ints, Errors]:
        """Each row's place in `subjects`; -1 where it has an error."""
        combinations, codes = joined(cells, [field.index for field in self.fields])
        keys, errors = np.full(len(combinations), -1), {}
        for code, texts in enumerate(combinations):
            text = next(filter(None, texts), "")
            try:
                tagged = next(filter(self._names.find, [text, *labels_in(text)]), text)
                keys[code] = self._keys[self._names.resolve(tagged)]
            except InputError as error:
                errors[code] = error
        return keys[codes], by_row(errors, codes)


def by_row(errors: dict[int, InputError], codes: Ints) -> Errors:
    """From errors in distinct texts, to the rows that hold them."""
    rows = np.flatnonzero(np.isin(codes, list(errors))) if errors else codes[:0]
    return {row: errors[code] for row, code in zip(rows.tolist(), codes[rows].tolist(), strict=True)}
