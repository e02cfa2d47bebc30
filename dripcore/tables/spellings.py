"""Names that are typed in several ways."""

from dripcore.tables.table import Table
from dripcore.tables.understanding import some_of


class Spellings:
    """East, east and EAST are one lateral, under the spelling that came first."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._seen: dict[str, dict[str, None]] = {}

    def first(self, name: str) -> str:
        spellings = self._seen.setdefault("".join(name.casefold().split()), {})
        spellings[name] = None
        return next(iter(spellings))

    def tell(self) -> None:
        if merged := [" and ".join(f'"{name}"' for name in each) for each in self._seen.values() if len(each) > 1]:
            self._table.warn(f"read as one lateral: {some_of(merged, '; ')}")
