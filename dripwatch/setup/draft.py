"""The site as the pages have it so far: the file on the disk, and the changes that are not yet saved.

The changes are laid over the file anew each time, so an edit made by hand meanwhile is kept.
"""

import os
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from dripcore.errors import InputError, SiteError
from dripcore.site import Site
from dripcore.site.load import site_of
from dripcore.site.toml_file import parse_toml, read_text
from dripwatch.setup import saving
from dripwatch.setup.editing import NAMED_SECTIONS, Edit, edited, rewritten

_STARTER = Path(__file__).parent.parent / "starter.toml"
_HEADING = "# A Dripwatch site. Change it here or with `dripwatch setup`; comments are kept.\n"


class Draft:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._edits: list[Edit] = []
        self._lock = threading.RLock()

    def _text(self) -> str | None:
        """None if there is no site yet: no file, or only the example that `init` wrote."""
        if not self.path.exists():
            return None
        text = read_text(self.path)
        return None if _without_data_dir(text) in ([], _without_data_dir(read_text(_STARTER))) else text

    @property
    def is_new(self) -> bool:
        return self._text() is None

    def saved_document(self) -> dict[str, Any]:
        document = parse_toml(read_text(self.path), str(self.path)) if self.path.exists() else {}
        if not self.is_new:
            return document
        # Under systemd, only the state directory is for data.
        data_dir = os.environ.get("STATE_DIRECTORY", "").partition(":")[0] or document.get("data_dir", "data")
        return {"name": "my-farm", "data_dir": data_dir}

    def document(self) -> dict[str, Any]:
        with self._lock:
            return edited(self.saved_document(), self._edits)

    @property
    def is_saved(self) -> bool:
        return not self.is_new and self.document() == edited(self.saved_document(), ())

    def change(self, edits: Sequence[Edit]) -> None:
        with self._lock:
            self._edits += edits

    def discard(self) -> None:
        with self._lock:
            self._edits = []

    def site(self) -> Site:
        """Raises SiteError while it has mistakes."""
        return site_of(self.document(), self.path)

    def save(self) -> Site:
        with self._lock:
            document = self.document()
            site = site_of(document, self.path)
            if not self.is_saved:
                saving.replace(self.path, rewritten(self._text() or _HEADING, document))
            self._edits = []
            return site


def _without_data_dir(text: str) -> list[str]:
    return [line for line in text.splitlines() if line.strip() and not line.startswith("data_dir")]


def place_of(key: str, document: dict[str, Any]) -> list[str]:
    """The path that a dotted key stands for. Names may hold dots, so the document decides."""
    names = [name for name in document if key == name or key.startswith(f"{name}.")]
    if not names:
        return key.split(".")[:1]
    name = max(names, key=len)
    inner, rest = document[name], key[len(name) + 1 :]
    return [name, *place_of(rest, inner)] if rest and isinstance(inner, dict) else [name]


def split_problem(problem: str, document: dict[str, Any]) -> tuple[list[str], str]:
    """A problem's place and its cause. Names may hold colons too, so the longest place that fits is taken."""
    parts = problem.split(": ")
    cuts = [(place_of(": ".join(parts[:cut]), document), cut) for cut in range(1, max(2, len(parts)))]
    place, cut = max(cuts, key=lambda each: (len(each[0]), -each[1]))
    return place, ": ".join(parts[cut:])


def sound_part(document: dict[str, Any], path: Path) -> tuple[Site, dict[str, Any], list[str]]:
    """The site that is left without its unfinished tables, its document, and the whole one's problems."""
    problems: list[str] = []
    while True:
        try:
            return site_of(document, path), document, problems
        except SiteError as error:
            problems = problems or error.problems
            places = [split_problem(problem, document)[0] for problem in error.problems]
            rest = edited(document, [Edit(tuple(at[: 2 if at[0] in NAMED_SECTIONS else 1]), None) for at in places])
            rest = {"name": "draft"} | rest
            if rest == document:
                raise InputError(str(error)) from None
            document = rest
