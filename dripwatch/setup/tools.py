"""The pages' API for the hardware and for notices."""

import time
from typing import Any, Literal

from fastapi import APIRouter
from pydantic import BaseModel, Field

from analytics.outlets.notices import send
from daq import commissioning
from dripcore.errors import InputError
from dripcore.readings import Reading
from dripcore.site import Site
from dripcore.units import from_inside, is_unit, split_quantity
from dripwatch.setup.routes import Current

router = APIRouter()

_FRESH_S = 30.0


class Named(BaseModel):
    name: str


class Wanted(Named):
    protocol: Literal["modbus", "cjt188", "sdi12"] = "modbus"
    last_address: int = Field(default=16, ge=1, le=247)
    thorough: bool = False


@router.get("/ports")
def ports() -> list[dict[str, str]]:
    return [port._asdict() for port in commissioning.serial_ports()]


@router.post("/search")
def start_search(session: Current, wanted: Wanted) -> dict[str, Any] | None:
    bus = session.sound_site().buses.get(wanted.name)
    if bus is None:
        raise InputError(f'mend the connection "{wanted.name}" first')
    session.bench.start_search(wanted.name, bus, wanted.protocol, wanted.last_address, wanted.thorough)
    return search(session)


@router.get("/search")
def search(session: Current) -> dict[str, Any] | None:
    return session.bench.search.progress() if session.bench.search else None


@router.post("/search/stop")
def stop_search(session: Current) -> dict[str, Any] | None:
    session.bench.end_search()
    return search(session)


@router.post("/values")  # not a GET, which any site's page could send: it takes hold of ports
def values(session: Current) -> dict[str, Any]:
    site = session.sound_site()
    found = session.bench.values(site)
    readings = found.readings | {name: old for name, old in found.retained.items() if _is_unheard(found.readings, name)}
    return {
        "points": {name: _shown(site, name, each) for name, each in readings.items() if _is_in(site, each)},
        "problems": found.problems,
        "polling_is_paused": session.watch.site is not None and not session.watch.is_running("gateway"),
    }


def _is_unheard(readings: dict[str, Reading], name: str) -> bool:
    return name not in readings or readings[name].value is None


def _is_in(site: Site, reading: Reading) -> bool:
    return reading.device in site.devices and reading.point in site.devices[reading.device].points


def _shown(site: Site, name: str, reading: Reading) -> dict[str, Any]:
    """Also in the device's own unit, since that is what its display shows."""
    point, age = site.point(name), time.time() - reading.time
    value, unit = site.display.reading(reading.value, point.dimension, reading.unit)
    own = split_quantity(point.range[1])[1] if point.range else point.unit
    shown = {"value": value, "unit": unit, "quality": reading.quality, "age_s": age if age > _FRESH_S else None}
    if reading.value is not None and own and point.dimension and is_unit(own, point.dimension) and own != unit:
        shown |= {"own_value": from_inside(reading.value, own, point.dimension), "own_unit": own}
    return shown


@router.post("/test-notice")
def send_test(session: Current, notice: Named) -> dict[str, bool]:
    site = session.sound_site()
    if notice.name not in site.notices:
        raise InputError(f'mend the notice "{notice.name}" first')
    body = "This is a test. Dripwatch's alerts will reach you here."
    send(notice.name, site.notices[notice.name], f"{site.name}: test", body)
    return {"delivered": True}
