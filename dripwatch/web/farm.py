"""What the farm's page and a subject's page show, each in one reply. These routes are private to the pages."""

from typing import Any

from fastapi import APIRouter, HTTPException, Request, Response

from analytics.results import Alert, StoredSurvey, ZoneUniformity
from analytics.store import Level
from analytics.store.records import Records
from analytics.store.unwatched import Unwatched, without_history
from analytics.store.water import local_day
from dripcore.errors import StorageError
from dripcore.site import Site
from dripwatch import actions
from dripwatch.web.common import History, Style, Subject, describe_unwatched, reply, season_days, unwatched_at
from dripwatch.web.standing import Judged, Standings

router = APIRouter(include_in_schema=False)

_FARM_ALERTS = 20
_NAMES_FOR_A_REASON = 12
_ALERT_FIELDS = ("kind", "detail", "severity", "position_m", "suspects")
_LATERAL_FIELDS = ("lateral", "time", "phase", "flow_lph", "reduction_pct", "verdict", "season_volume_l", "judgement")


def _worst(alerts: list[Alert]) -> dict[str, Any] | None:
    return {field: getattr(alerts[0], field) for field in _ALERT_FIELDS} if alerts else None


def _shown(subject: Judged, fields: tuple[str, ...] | None = None) -> dict[str, Any]:
    return {field: getattr(subject.status, field) for field in fields or subject.status.__struct_fields__} | {
        "is_old": subject.is_old,
        "standing": subject.standing,
        "unwatched": subject.unwatched and subject.unwatched.reason,
        "alert": _worst(subject.alerts),
    }


def _zones(standings: Standings) -> dict[str, list[str]]:
    """Every zone, with its monitored laterals."""
    site = standings.records.site
    return {name: [] for name in site.watched_zones()} | site.laterals_by_zone()


def _zone(standings: Standings, name: str, laterals: list[str]) -> dict[str, Any]:
    """`status` is None for a zone that only groups laterals."""
    records, own = standings.records, standings.find("zone", name)
    survey = records.latest(StoredSurvey, name)
    return {
        "zone": name,
        "station": records.site.zone(name).station,
        "status": own and _shown(own),
        "alert": _worst(standings.alerts_of("zone", name)),
        "uniformity": records.latest(ZoneUniformity, name),
        "survey": survey and {"time": survey.time, "cu": survey.result.overall.cu, "ur": survey.result.overall.ur},
        "laterals": [_shown(standings.subjects[line], _LATERAL_FIELDS) for line in laterals],
    }


def _by_reason(site: Site, unwatched: list[Unwatched]) -> list[dict[str, Any]]:
    """Subjects that share a cause are told once, with the first as the example. Faults come before the expected."""
    groups: dict[object, list[Unwatched]] = {}
    for found in unwatched:
        key = (found.scope == "device", found.reason, found.advice) if found.name else found.message
        groups.setdefault(key, []).append(found)
    return [
        describe_unwatched(site, group[0])
        | {"count": len(group), "named": [(found.scope, found.name) for found in group[:_NAMES_FOR_A_REASON]]}
        for group in sorted(groups.values(), key=lambda group: group[0].expected)
    ]


def _days(standings: Standings) -> dict[str, str]:
    """The day that the statuses' totals are for, and the first of its season."""
    records = standings.records
    newest = max((found.status.time or 0.0 for found in standings.subjects.values()), default=0.0) or records.now()
    day = local_day(records.site, newest)
    return {"latest": day, "season_start": season_days(records.site, day)[0]}


@router.get("/farm")
def farm(request: Request, style: Style) -> Response:
    site = request.app.state.site
    try:
        with Records(site, create=True) as records:
            standings = Standings(records, style.language)
            page = {
                "open_alerts": len(standings.alerts),
                "alerts": [style.worded(alert) for alert in standings.alerts[:_FARM_ALERTS]],
                "standings": standings.counts(),
                "unwatched": _by_reason(site, standings.unwatched),
                "days": _days(standings),
                "stations": [_shown(standings.subjects[name]) for name in site.stations],
                "zones": [_zone(standings, *zone) for zone in _zones(standings).items()],
            }
    except StorageError as error:
        causes = _by_reason(site, without_history(site, error, style.language))
        page = {"open_alerts": None, "alerts": [], "standings": {}, "unwatched": causes, "stations": [], "zones": []}
    return reply(site, page)


@router.get("/farm/subject")
def subject(records: History, style: Style, level: Level, name: str) -> Response:
    standings, site = Standings(records, style.language), records.site
    own, zones = standings.find(level, name), _zones(standings)
    if not own and not (level == "zone" and name in zones):
        raise HTTPException(404, f'there is no {level} "{name}"')
    below = {"lateral": [], "zone": [name], "station": site.zones_of(name)}[level]
    cause = own and own.unwatched
    causes = [found for found in standings.unwatched if found is cause or (cause and found.scope == "site")]
    page = {
        "status": own and _shown(own),
        "alerts": [style.worded(alert) for alert in standings.alerts_of(level, name)],
        "unwatched": _by_reason(site, causes),
        "days": _days(standings),
        "zones": [_zone(standings, zone, zones.get(zone, [])) for zone in below],
    }
    return reply(site, page)


@router.get("/farm/unwatched")
def unwatched(request: Request, style: Style) -> Response:
    site = request.app.state.site
    return reply(site, _by_reason(site, unwatched_at(site, style.language)))


@router.get("/farm/upkeep-kinds")
def upkeep_kinds(records: History, name: Subject) -> Response:
    return reply(records.site, actions.upkeep_kinds(records.site, name))
