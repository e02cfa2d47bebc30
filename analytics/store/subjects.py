"""Laterals, zones and stations, as the history tells them apart."""

from analytics.results import LateralStatus, StationStatus, ZoneStatus
from analytics.store import Level
from dripcore.errors import InputError, suggestion
from dripcore.site import Site

AnyStatus = LateralStatus | ZoneStatus | StationStatus

_OLD_AFTER_S = 60.0
_MISSED_POLLS = 3
_UNKNOWN_PACE_S = 86400.0


def level_of(result: object) -> Level:
    return "lateral" if getattr(result, "lateral", None) else "zone" if getattr(result, "zone", None) else "station"


def watched(site: Site) -> dict[str, Level]:
    """The subjects that have a status."""
    return {
        **dict.fromkeys(site.stations, "station"),
        **dict.fromkeys(site.watched_zones(), "zone"),
        **dict.fromkeys(site.laterals, "lateral"),
    }


def level_in(site: Site, name: str) -> Level:
    """Look up a name that a user typed."""
    if name in site.laterals:
        return "lateral"
    known = watched(site)
    if name not in known:
        kinds = "lateral" if len(known) == len(site.laterals) else "lateral, zone or station"
        if name in site.laterals_by_zone():
            raise InputError(f'zone "{name}" only groups laterals; name one of them')
        raise InputError(f'site "{site.name}" has no {kinds} "{name}"{suggestion(name, known)}')
    return known[name]


def blank_status(site: Site, name: str) -> AnyStatus:
    if name in site.laterals:
        return LateralStatus(lateral=name, zone=site.laterals[name].zone)
    if name in site.zones:
        return ZoneStatus(zone=name, station=site.zones[name].station)
    return StationStatus(station=name)


def points_of(site: Site, name: str) -> list[str]:
    """The points that a subject is judged by. A zone with none of its own is judged by its station's."""
    if name in site.laterals:
        return list(site.laterals[name].instruments.values())
    if name in site.stations:
        return list(site.stations[name].instruments.values())
    zone = site.zones[name]
    return list(zone.instruments.values()) or (points_of(site, zone.station) if zone.station else [])


def silent_after(site: Site, device_name: str) -> float:
    """Seconds with no reading that a device's own pace does not explain."""
    device = site.devices[device_name]
    bus = site.buses[device.bus]
    if bus.transport != "mqtt":
        return _MISSED_POLLS * bus.interval
    return device.silent_after or _UNKNOWN_PACE_S


def is_overdue(site: Site, name: str, silent_s: float, least_s: float = _OLD_AFTER_S) -> bool:
    devices = (point.rpartition(".")[0] for point in points_of(site, name))
    return silent_s > least_s and all(silent_s > silent_after(site, device) for device in devices)
