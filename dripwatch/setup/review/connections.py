"""Things that point at the wrong place: an instrument in two roles, a misspelt zone, a notice that goes nowhere."""

import difflib
import logging
import re
from collections.abc import Hashable, Iterator
from typing import NamedTuple

from dripcore.errors import InputError
from dripcore.site import Site
from dripwatch.setup.review.slip import Slip

# What people write, and what apprise calls it.
_SERVICES = {
    "telegram": "tgram",
    "http": "json",
    "https": "jsons",
    "email": "mailtos",
    "mail": "mailtos",
    "smtp": "mailtos",
    "pushover": "pover",
    "pushbullet": "pbul",
    "wechat": "wecombot",
}


class _Use(NamedTuple):
    section: str
    subject: str
    role: str
    point: str

    @property
    def key(self) -> str:
        return f"{self.section}.{self.subject}.{self.role}"


def slips(site: Site) -> Iterator[Slip]:
    first_uses: dict[Hashable, _Use] = {}
    for section in ("stations", "zones", "laterals"):
        for name, subject in getattr(site, section).items():
            for role, point in subject.instruments.items():
                use = _Use(section, name, role, point)
                first = first_uses.setdefault(_source(site, point), use)
                if first is not use and (code := _clash(site, first, use)):
                    code = code if first.point == point else "same_register"
                    yield Slip(use.key, code, {"point": point, "other": first.key})
    zones = {_plain(name): name for name in site.zones}
    for zone, laterals in site.laterals_by_zone().items():
        if (meant := zones.setdefault(_plain(zone), zone)) != zone and zone not in site.zones:
            yield Slip(f"laterals.{laterals[0]}.zone", "zone_spelling", {"typed": zone}, f'"{meant}"')


def _plain(name: str) -> str:
    return re.sub(r"(?<!\d)[\s_-]|[\s_-](?!\d)", "", name.casefold())


def _source(site: Site, reference: str) -> Hashable:
    """The same for two points that read the same thing."""
    device, point = site.devices[reference.rpartition(".")[0]], site.point(reference)
    if device.protocol != "modbus" or point.address is None or point.dimension is None:
        return reference
    return device.bus, device.address, point.table, point.address


def _clash(site: Site, first: _Use, second: _Use) -> str | None:
    """Lines may share a gauge on their submain or flush manifold, and zones may share a valve."""
    if first.role == second.role:
        return "shared_meter" if first.role == "meter" and not _is_sole_user(site, first, second) else None
    if (first.role, second.role) == ("after_filter", "head"):
        zone = second.subject if second.section == "zones" else site.laterals[second.subject].zone
        return "before_valve" if len(site.zones_of(first.subject)) > 1 and not site.zone(zone).valve else None
    return None if "valve" in (first.role, second.role) else "same_point"


def _is_sole_user(site: Site, first: _Use, second: _Use) -> bool:
    return first.section == "stations" and site.zones_of(first.subject) == [second.subject]


def notice_slips(site: Site, left_out: list[str]) -> Iterator[Slip]:
    """Nothing is sent, and no part of a URL is quoted: it is a secret."""
    if not site.notices:
        return
    try:
        import apprise
    except ModuleNotFoundError:
        left_out.append("the notices' URLs, which need apprise: install Dripwatch in full")
        return
    logging.getLogger("apprise").setLevel(logging.CRITICAL + 1)
    for name, notice in site.notices.items():
        try:
            url = notice.url.reveal()
        except InputError as error:
            left_out.append(f"notices.{name}.url: {error}")
            continue
        if not apprise.Apprise().add(url):
            known = apprise.NotificationManager().schemas()  # type: ignore[no-untyped-call]
            yield _notice_slip(f"notices.{name}.url", url, set(known))


def _notice_slip(key: str, url: str, known: set[str]) -> Slip:
    service, has_service, _ = url.strip().casefold().partition("://")
    if service in known:
        return Slip(key, "notice_parts")
    if not has_service:
        return Slip(key, "notice_service", meant="mailtos://" if "@" in url else None)
    near = [_SERVICES[service]] if service in _SERVICES else difflib.get_close_matches(service, known, 1, 0.7)
    return Slip(key, "notice_service", meant=f"{near[0]}://" if near else None)
