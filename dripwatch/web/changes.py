"""The JSON API's routes that change something."""

from typing import Annotated

from fastapi import APIRouter, Response
from pydantic import AliasChoices, BaseModel, ConfigDict, Field

from analytics import field_test
from analytics.results import UpkeepKind
from dripcore.site.values import Duration, Flow, Pressure, Volume
from dripcore.tables.sheet import SheetRun
from dripwatch import actions
from dripwatch.web.common import History, known_lateral, known_subject, reply

router = APIRouter()


class _Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False)


class Snooze(_Body):
    duration: Annotated[Duration, Field(description='With its unit, as in "1 d".')] = 86400.0


class OfLateral(_Body):
    lateral: str


class OfSubject(_Body):
    subject: str = Field(
        validation_alias=AliasChoices("subject", "lateral"),
        description="A lateral, zone or station. The key `lateral` is taken too.",
    )


class Work(OfSubject):
    kind: UpkeepKind
    note: str = ""


class SoundRunning(OfSubject):
    """Quantities are text with a unit, as in "12 psi"."""

    head: Pressure = Field(gt=0, le=1000)
    tail: Pressure | None = Field(default=None, ge=0, le=1000)
    flow: Flow = Field(gt=0, le=1e8)


class StopwatchTest(OfLateral):
    """Quantities are text with a unit, as in "12 psi"."""

    head: Pressure = Field(gt=0, le=1000)
    tail: Pressure = Field(ge=0, le=1000)
    volume: Volume = Field(ge=0.001, le=1e6)
    durations_s: list[Annotated[float, Field(ge=0.1, le=1e6)]] = Field(min_length=1, max_length=20)
    store: bool = False


@router.post("/alerts/{alert_id}/acknowledge")
def acknowledge(records: History, alert_id: str) -> Response:
    return reply(records.site, actions.acknowledge(records, alert_id))


@router.post("/alerts/{alert_id}/snooze")
def snooze(records: History, alert_id: str, request: Snooze) -> Response:
    return reply(records.site, actions.snooze(records, alert_id, request.duration))


@router.post("/relearn")
def relearn(records: History, request: OfSubject) -> Response:
    """Drop a baseline, and learn it again from the next irrigations."""
    actions.relearn(records, known_subject(records.site, request.subject))
    return reply(records.site, records.status(request.subject))


@router.post("/baseline")
def set_baseline(records: History, running: SoundRunning) -> Response:
    """Set a lateral's or zone's baseline from how it runs when it is sound."""
    name = known_subject(records.site, running.subject)
    actions.set_baseline(records, name, running.head, running.tail, running.flow)
    return reply(records.site, records.status(name))


@router.post("/upkeep")
def upkeep(records: History, work: Work) -> Response:
    return reply(
        records.site, actions.log_upkeep(records, known_subject(records.site, work.subject), work.kind, work.note)
    )


@router.post("/field-tests")
def stopwatch_test(records: History, test: StopwatchTest) -> Response:
    """Judge a lateral by the 2 L method, and with `store` keep the result."""
    lateral = known_lateral(records.site, test.lateral)
    runs = [SheetRun(lateral, None, test.head, test.tail, test.volume, seconds) for seconds in test.durations_s]
    results = field_test.evaluate(records.site, runs)
    if test.store:
        records.add_field_tests(results)
    return reply(records.site, results[0])
