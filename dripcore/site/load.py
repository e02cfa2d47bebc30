"""From a site file to a Site."""

import copy
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from dripcore.errors import SiteError
from dripcore.site.model import Site
from dripcore.site.points import Point
from dripcore.site.profiles import merge_profiles
from dripcore.site.references import check_references
from dripcore.site.toml_file import describe, parse_toml, read_toml, tables_of

_FROM_ZONE = ("tape", "length", "fall")


def load_site(path: Path | str) -> Site:
    """Read and validate a site file. Raises SiteError with every mistake; connects to nothing."""
    path = Path(path)
    return _validate(read_toml(path), str(path), path.absolute().parent)


def parse_site(text: str, folder: Path | str = ".") -> Site:
    """As load_site, from text. Relative paths start at `folder`."""
    return _validate(parse_toml(text, "site file"), "site file", Path(folder).absolute())


def site_of(document: dict[str, Any], path: Path) -> Site:
    """The site that this document would give if it were saved at `path`."""
    return _validate(copy.deepcopy(document), str(path), path.absolute().parent)


def _inherit(document: dict[str, Any]) -> dict[str, str]:
    """Give laterals their zone's tape, length and fall. Returns each key so filled, with the key it came from."""
    zones, origins = tables_of(document, "zones"), {}
    for name, lateral in tables_of(document, "laterals").items():
        zone = str(lateral.get("zone", "main"))
        for key in _FROM_ZONE:
            if key in zones.get(zone, {}) and key not in lateral:
                lateral[key] = zones[zone][key]
                origins[f"laterals.{name}.{key}"] = f"zones.{zone}.{key}"
    return origins


def _without_echoes(problems: list[str], origins: dict[str, str]) -> list[str]:
    """A zone's mistake is one mistake, however many laterals take it on."""
    places = [problem.partition(": ")[0] for problem in problems]
    wrong = set(places)
    return [problem for problem, place in zip(problems, places, strict=True) if origins.get(place) not in wrong]


def _validate(document: dict[str, Any], source: str, folder: Path) -> Site:
    problems: list[str] = []
    device_names: set[str] = set()
    if isinstance(document.get("devices"), dict):
        device_names = set(document["devices"])
        document["devices"], problems = merge_profiles(document["devices"], folder)
    origins = _inherit(document)
    problems += check_references(document, device_names)
    try:
        site = Site.model_validate(document, context={"folder": folder})
    except ValidationError as error:
        raise SiteError(source, _without_echoes(describe(error, Site) + problems, origins)) from None
    if site.units != site.dashboard.units:
        problems.append(f'dashboard.units: the site\'s units are "{site.units}"; choose once, at the top')
    if problems:
        raise SiteError(source, _without_echoes(problems, origins))
    _share_points(site)
    return site


def _share_points(site: Site) -> None:
    """Most devices of a large site are alike, and their points would be half of its memory."""
    seen: dict[str, Point] = {}
    for device in site.devices.values():
        for key, point in device.points.items():
            device.points[key] = seen.setdefault(repr(point.__dict__), point)
