"""From a site file to a Site."""

from pathlib import Path
from typing import Any

from pydantic import ValidationError

from dripcore.errors import SiteError
from dripcore.site.model import Site
from dripcore.site.profiles import merge_profiles
from dripcore.site.references import check_references
from dripcore.site.toml_file import describe, parse_toml, read_toml


def load_site(path: Path | str) -> Site:
    """Read and validate a site file. Raises SiteError with every mistake; connects to nothing."""
    path = Path(path)
    return _validate(read_toml(path), str(path), path.absolute().parent)


def parse_site(text: str, folder: Path | str = ".") -> Site:
    """As load_site, from text. Relative paths start at `folder`."""
    return _validate(parse_toml(text, "site file"), "site file", Path(folder).absolute())


def _validate(document: dict[str, Any], source: str, folder: Path) -> Site:
    problems: list[str] = []
    device_names: set[str] = set()
    if isinstance(document.get("devices"), dict):
        device_names = set(document["devices"])
        document["devices"], problems = merge_profiles(document["devices"], folder)
    problems += check_references(document, device_names)
    try:
        site = Site.model_validate(document, context={"folder": folder})
    except ValidationError as error:
        raise SiteError(source, describe(error, Site) + problems) from None
    if site.units != site.dashboard.units:
        problems.append(f'dashboard.units: the site\'s units are "{site.units}"; choose once, at the top')
    if problems:
        raise SiteError(source, problems)
    return site
