"""The pages' API for files: a spreadsheet of laterals, and a logger's readings."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Body
from pydantic import BaseModel, ValidationError

from analytics.replay import Replayed, replay_file
from analytics.wording import word
from dripcore.errors import InputError
from dripcore.readings import MeterKind
from dripcore.site import Site
from dripcore.site.toml_file import describe
from dripcore.tables.log import Log
from dripcore.tables.options import TableOptions
from dripcore.tables.table import Table
from dripwatch.setup import exposure
from dripwatch.setup.routes import Current
from dripwatch.setup.spreadsheet import read_laterals

router = APIRouter()

MAX_BYTES = 50_000_000
_SHOWN_ROWS, _SHOWN_COLUMNS, _SHOWN_LINES = 5, 40, 20

Content = Annotated[bytes, Body(media_type="application/octet-stream")]


class Reading(BaseModel):
    """How to read a logger file, where the file leaves it open."""

    subject: str | None = None
    columns: dict[str, str] = {}
    units: dict[str, str] = {}
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal: Literal["point", "comma"] | None = None
    timezone: str | None = None
    worksheet: str | None = None
    meter_kind: MeterKind | None = None
    pressure_kind: Literal["gauge", "absolute"] | None = None
    backward_times: Literal["sort", "shift"] | None = None

    def options(self) -> TableOptions:
        kinds = {"": self.meter_kind} if self.meter_kind else {}
        return TableOptions(**self.model_dump(exclude={"subject", "meter_kind"}), meter_kinds=kinds)


@contextmanager
def _as_file(content: bytes, name: str) -> Iterator[Path]:
    """Errors name it as the user does, with no path of ours."""
    with tempfile.TemporaryDirectory(prefix="dripwatch-") as folder:
        path = Path(folder, re.sub(r"[^\w. -]", "_", name)[-60:].strip(". ") or "upload")
        path.write_bytes(content)
        try:
            yield path
        except InputError as error:
            raise InputError(_without_folder(str(error), path)) from None


def _without_folder(text: str, path: Path) -> str:
    return text.replace(str(path), path.name)


@router.post("/laterals")
def laterals(
    session: Current, content: Content = b"", name: str = "", decimal: Literal["point", "comma"] | None = None
) -> dict[str, Any]:
    document = session.draft.document()
    with _as_file(content, name) as path:
        edits, warnings = read_laterals(path, document, TableOptions(decimal=decimal))
    session.draft.change([each for edit in edits for each in exposure.allowed(edit, document, ())])
    count = len({edit.path[1] for edit in edits})
    return {"count": count, "warnings": [_without_folder(text, path) for text in warnings], "state": session.state()}


@router.post("/log")
def logger_file(
    session: Current,
    content: Content = b"",
    answers: str = "{}",
    name: str = "",
    store: bool = False,
    language: Literal["en", "zh"] = "en",
) -> dict[str, Any]:
    """Judge a logger file, and with `store` keep its results. One that cannot be read comes back with its top rows."""
    site = session.watch.site
    if site is None:
        raise InputError("save the site first")
    try:
        how = Reading.model_validate_json(answers)
    except ValidationError as error:
        raise InputError("; ".join(describe(error, Reading))) from None
    with _as_file(content, name) as path:
        top = Table(path, (), TableOptions(worksheet=how.worksheet)).sample[:_SHOWN_ROWS]
        found: dict[str, Any] = {"top_rows": [[cell[:40] for cell in cells[:_SHOWN_COLUMNS]] for _, cells in top]}
        try:
            log = Log(path, site, how.options(), how.subject)
            with session.watch.holding("worker") if store else nullcontext():
                result = replay_file(site, log, store=store)
        except InputError as error:
            return found | {"problem": _without_folder(str(error), path)}
    warnings = [_without_folder(text, path) for text in result.warnings[:_SHOWN_LINES]]
    return found | _summary(site, result, language) | {"warnings": warnings, "stored": store}


def _summary(site: Site, result: Replayed, language: str) -> dict[str, Any]:
    alerts = list(result.alerts.values())[:_SHOWN_LINES]
    return {
        "understood": result.understood and result.understood.to_json(),
        "irrigations": len(result.irrigations),
        "alerts": [" ".join(word(alert, language, site.display.is_us)) for alert in alerts],
    }
