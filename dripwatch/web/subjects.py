"""The JSON API's routes for what the site is made of, how each part stands, and its water."""

from datetime import date
from typing import Any

import msgspec
from fastapi import APIRouter, Request, Response

from analytics.store import Level
from analytics.store.records import Records
from dripcore.site import Site
from dripwatch.web.common import (
    History,
    Page,
    Style,
    Subject,
    describe_unwatched,
    known_lateral,
    known_subject,
    reply,
    unwatched_at,
)
from dripwatch.web.standing import Judged, Standings
from dripwatch.web.water import describe_water, water_by_subject

router = APIRouter()


def _layout(site: Site) -> dict[str, Any]:
    watched = site.watched_zones()
    zones = {name: site.zone(name) for name in (*watched, *site.laterals_by_zone())}
    return {
        "laterals": [
            {"lateral": name, "zone": line.zone, "tape": line.tape, "length_m": line.length, "fall_m": line.fall}
            | {"emitters": site.emitter_count(name), "installed": line.installed}
            for name, line in site.laterals.items()
        ],
        "zones": [
            {"zone": name, "station": zone.station, "tape": zone.tape, "length_m": zone.length}
            | {"laterals": zone.laterals, "joined_tails": zone.joined_tails, "area_m2": zone.area}
            | {"instruments": list(zone.instruments), "is_watched": name in watched}
            for name, zone in zones.items()
        ],
        "stations": [
            {"station": name, "instruments": list(station.instruments)} for name, station in site.stations.items()
        ],
    }


@router.get("/site")
def site(request: Request) -> Response:
    """What the site file says of the laterals, zones and stations, and how the dashboard should show them."""
    state = request.app.state
    found: Site = state.site
    settings = {
        "name": found.name,
        "timezone": found.timezone,
        "units": found.dashboard.units,
        "language": found.dashboard.language,
        "verdicts": found.verdicts.model_dump(),
        "timing_volume_l": found.analysis.timing_volume,
        "baseline_irrigations": found.analysis.baseline_irrigations,
        "is_demo": state.is_demo,
        "has_setup": state.has_setup,
    }
    return reply(found, settings | _layout(found))


def _public(subject: Judged) -> dict[str, Any]:
    return msgspec.structs.asdict(subject.status) | {"is_old": subject.is_old, "standing": subject.standing}


def _listing(records: Records, page: Page, level: Level, **within: str | None) -> Response:
    found = [
        subject
        for subject in Standings(records).subjects.values()
        if subject.level == level and all(name in (None, getattr(subject.status, key)) for key, name in within.items())
    ]
    return page.reply([_public(subject) for subject in page.cut(found)], len(found))


@router.get("/laterals")
def laterals(records: History, page: Page, zone: str | None = None) -> Response:
    """Each lateral's latest state. `is_old` is true when no reading has come lately."""
    return _listing(records, page, "lateral", zone=zone)


@router.get("/zones")
def zones(records: History, page: Page, station: str | None = None) -> Response:
    """The latest state of each zone that is judged for itself."""
    return _listing(records, page, "zone", station=station)


@router.get("/stations")
def stations(records: History, page: Page) -> Response:
    """Each pump station's latest state."""
    return _listing(records, page, "station")


@router.get("/subjects/{name:path}")
def subject(records: History, name: str) -> Response:
    """The latest state of one lateral, zone or station."""
    return reply(records.site, _public(Standings(records).subjects[known_subject(records.site, name)]))


@router.get("/laterals/{name:path}")
def lateral(records: History, name: str) -> Response:
    return subject(records, known_lateral(records.site, name))


@router.get("/unwatched")
def unwatched(request: Request, page: Page, style: Style) -> Response:
    """All that is not being judged or not getting through, with the cause and what to do."""
    site = request.app.state.site
    found = unwatched_at(site, style.language)
    return page.reply([describe_unwatched(site, cause) for cause in page.cut(found)], len(found))


@router.get("/water")
def water(records: History, page: Page, first_day: date = date.min, last_day: date = date.max) -> Response:
    """Each subject's water over these days. A station's includes its zones', and a zone's its laterals'."""
    found = water_by_subject(records, first_day.isoformat(), last_day.isoformat())
    return page.reply(page.cut([{"subject": name} | water for name, water in found.items()]), len(found))


@router.get("/water/days")
def water_days(records: History, page: Page, name: Subject) -> Response:
    """One subject's water by local day, newest first."""
    days = sorted(records.water_days(name).items(), key=lambda pair: pair[0], reverse=True)
    listed = [{"day": day} | describe_water(records.site, name, water) for day, water in page.cut(days)]
    return page.reply(listed, len(days))
