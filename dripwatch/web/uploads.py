"""The JSON API's route that takes a file."""

import tempfile
from pathlib import Path
from typing import Annotated, Literal

from fastapi import APIRouter, Body, Query, Response

from analytics import survey
from dripcore.errors import InputError
from dripcore.tables.options import TableOptions
from dripcore.tables.survey import read_survey
from dripcore.units import parse_quantity
from dripwatch.web.common import History, reply

router = APIRouter()

_MOST_UPLOADED_SAMPLES = 200_000


@router.post("/surveys")
def upload_survey(
    records: History,
    content: Annotated[bytes, Body(media_type="application/octet-stream")],
    zone: str,
    design_flow: Annotated[str | None, Query(description='As in "1.3 L/h".')] = None,
    decimal: Literal["point", "comma"] | None = None,
) -> Response:
    """Store a survey of a zone's emitters. The body is a file that `dripwatch uniformity` reads."""
    design = parse_quantity(design_flow, "flow", "L/h") if design_flow else None
    if design is not None and design <= 0:
        raise InputError("the design flow must be above 0")
    if content.startswith(b"\x1f\x8b"):  # unpacked, it could be any size
        raise InputError("upload the survey as it is, not gzipped")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "upload")
        path.write_bytes(content)
        try:
            found = read_survey(path, TableOptions(decimal=decimal))
        except InputError as error:
            raise InputError(str(error).replace(f"{path}: ", "")) from None
    if sum(map(len, found.laterals.values())) > _MOST_UPLOADED_SAMPLES:
        raise InputError(f"over {_MOST_UPLOADED_SAMPLES:,} samples; use `dripwatch uniformity` for a survey this large")
    found.warnings = [warning.replace(f"{path}: ", "") for warning in found.warnings]
    return reply(records.site, records.add_survey(zone, found, survey.analyse(found, survey.SurveySettings(design))))
