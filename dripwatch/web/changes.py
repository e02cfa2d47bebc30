"""The JSON API's routes that change something."""

import tempfile
from pathlib import Path
from typing import Annotated, Literal

from fastapi import APIRouter, Body, Query, Response
from pydantic import BaseModel, ConfigDict, Field

from analytics import field_test, survey
from dripcore.errors import InputError
from dripcore.site.values import Duration, Pressure, Volume
from dripcore.tables.options import TableOptions
from dripcore.tables.sheet import SheetRun
from dripcore.tables.survey import read_survey
from dripcore.units import parse_quantity
from dripwatch import actions
from dripwatch.web.common import History, known_lateral, reply

router = APIRouter()

_MOST_UPLOADED_SAMPLES = 200_000


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Snooze(_Body):
    duration: Annotated[Duration, Field(description='With its unit, as in "1 d".')] = 86400.0


class OfLateral(_Body):
    lateral: str


class Work(OfLateral):
    kind: Literal["flush", "repair"]
    note: str = ""


class StopwatchTest(OfLateral):
    """Quantities are text with a unit, as in "12 psi"."""

    head: Pressure = Field(gt=0, le=1000)
    tail: Pressure = Field(ge=0, le=1000)
    volume: Volume = Field(ge=0.001, le=1e6)
    durations_s: list[Annotated[float, Field(ge=0.1, le=1e6)]] = Field(min_length=1, max_length=20)
    store: bool = False


@router.post("/alerts/{alert_id}/acknowledge")
def acknowledge(records: History, alert_id: str) -> Response:
    return reply(records, actions.acknowledge(records, alert_id))


@router.post("/alerts/{alert_id}/snooze")
def snooze(records: History, alert_id: str, request: Snooze) -> Response:
    return reply(records, actions.snooze(records, alert_id, request.duration))


@router.post("/relearn")
def relearn(records: History, request: OfLateral) -> Response:
    """Drop a lateral's baseline, and learn it again from its next irrigations."""
    actions.relearn(records, known_lateral(records, request.lateral))
    return reply(records, records.statuses()[request.lateral])


@router.post("/upkeep")
def upkeep(records: History, work: Work) -> Response:
    return reply(records, actions.log_upkeep(records, known_lateral(records, work.lateral), work.kind, work.note))


@router.post("/field-tests")
def stopwatch_test(records: History, test: StopwatchTest) -> Response:
    """Judge a lateral by the 2 L method, and with `store` keep the result."""
    lateral = known_lateral(records, test.lateral)
    runs = [SheetRun(lateral, None, test.head, test.tail, test.volume, seconds) for seconds in test.durations_s]
    results = field_test.evaluate(records.site, runs)
    if test.store:
        records.add_field_tests(results)
    return reply(records, results[0])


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
    return reply(records, records.add_survey(zone, found, survey.analyse(found, survey.SurveySettings(design))))
