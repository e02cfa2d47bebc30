"""The JSON API's route that takes a file."""

import tempfile
from pathlib import Path
from typing import Annotated, Literal

import msgspec
from fastapi import APIRouter, Body, Depends, Query, Response

from analytics import survey
from dripcore.errors import InputError
from dripcore.tables.options import TableOptions
from dripcore.tables.survey import Survey, read_survey
from dripcore.units import parse_quantity
from dripwatch.web.common import History, reply

router = APIRouter()

_MOST_UPLOADED_SAMPLES = 200_000
_Pairs = Annotated[list[str] | None, Query(description="NAME=VALUE, and may be repeated.")]


def _by_name(parameter: str, pairs: list[str] | None) -> dict[str, str]:
    split = [pair.partition("=") for pair in pairs or ()]
    if lone := [name for name, _, value in split if not value.strip()]:
        raise InputError(f'--{parameter} takes NAME=VALUE, not "{lone[0]}"')
    return {name.strip(): value.strip() for name, _, value in split}


def _table_options(
    column: _Pairs = None,
    unit: _Pairs = None,
    skip_column: Annotated[list[str] | None, Query()] = None,
    decimal: Literal["point", "comma"] | None = None,
    encoding: str | None = None,
    worksheet: str | None = None,
    skip_bad_rows: bool = False,
) -> TableOptions:
    """Named as the command line's options are, since a refusal names those."""
    return TableOptions(
        columns=_by_name("column", column),
        units=_by_name("unit", unit),
        skip_columns=tuple(skip_column or ()),
        decimal=decimal,
        encoding=encoding,
        worksheet=worksheet,
        skip_bad_rows=skip_bad_rows,
    )


def _read(content: bytes, options: TableOptions) -> Survey:
    """The temporary file's path means nothing to the user, so it is kept out of what is said."""
    if content.startswith(b"\x1f\x8b"):  # unpacked, it could be any size
        raise InputError("upload the survey as it is, not gzipped")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "upload")
        path.write_bytes(content)
        try:
            found = read_survey(path, options)
        except InputError as error:
            raise InputError(str(error).replace(f"{path}: ", "")) from None
    if sum(map(len, found.laterals.values())) > _MOST_UPLOADED_SAMPLES:
        raise InputError(f"over {_MOST_UPLOADED_SAMPLES:,} samples; use `dripwatch uniformity` for a survey this large")
    found.warnings = [warning.replace(f"{path}: ", "") for warning in found.warnings]
    return found


@router.post("/surveys")
def upload_survey(
    records: History,
    zone: str,
    options: Annotated[TableOptions, Depends(_table_options)],
    content: Annotated[bytes, Body(media_type="application/octet-stream")] = b"",
    design_flow: Annotated[str | None, Query(description='As in "1.3 L/h".')] = None,
) -> Response:
    """Store a survey of a zone's emitters. The body is a file that `dripwatch uniformity` reads.

    The reply's `understood` says how the file was read.
    """
    design = parse_quantity(design_flow, "flow", "L/h") if design_flow else None
    if design is not None and design <= 0:
        raise InputError("the design flow must be above 0")
    found = _read(content, options)
    stored = records.add_survey(zone, found, survey.analyse(found, survey.SurveySettings(design)))
    return reply(records.site, msgspec.structs.asdict(stored) | {"understood": found.understood.to_json()})
