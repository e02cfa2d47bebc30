"""The one exception tree. A DripwatchError's text is written for the user and shown without a traceback."""

import difflib
from collections.abc import Iterable


class DripwatchError(Exception):
    """Something the user can put right."""


class InputError(DripwatchError, ValueError):
    """A file, option or value is wrong. The text names the place and the cause."""


class SiteError(InputError):
    """A site file has mistakes; `problems` holds one line for each."""

    def __init__(self, source: str, problems: list[str]) -> None:
        count = "1 mistake" if len(problems) == 1 else f"{len(problems)} mistakes"
        super().__init__("\n  ".join([f"{source}: {count}", *problems]))
        self.problems = problems


class LinkError(DripwatchError):
    """A port, broker or database server cannot be reached or refuses us."""


class StorageError(DripwatchError):
    """Stored data cannot be opened or written."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return '; did you mean "x"?' for the nearest known word, or nothing."""
    by_folded = {name.casefold(): name for name in known}
    near = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    return f'; did you mean "{by_folded[near[0]]}"?' if near else ""
