"""Device profiles: data files, shipped in dripcore/profiles or kept in `profiles/` beside the site file."""

from functools import cache
from pathlib import Path
from typing import Any, Literal

from pydantic import Field, ValidationError

from dripcore.errors import InputError, suggestion
from dripcore.site.toml_file import describe, read_toml
from dripcore.site.values import Section

_SHIPPED = Path(__file__).parent.parent / "profiles"


class Profile(Section):
    """Defaults for a device's keys. The site file overrides them key by key, also within a point."""

    version: Literal[1] = 1
    description: str = ""
    source: str = ""
    tried_on_hardware: bool = False
    serial: str = ""  # the factory settings, for people: the bus table decides
    needs: tuple[str, ...] = ()  # keys that the site file must give for each point
    only_named_points: bool = False  # a channel is read only if the site file names it
    device: dict[str, Any] = Field(default_factory=dict)
    points: dict[str, dict[str, Any]] = Field(default_factory=dict)


def profile_files(folder: Path) -> dict[str, Path]:
    """Profiles by name. The user's own, under `folder`, win over shipped ones."""
    return {path.stem: path for place in (_SHIPPED, folder / "profiles") for path in sorted(place.glob("*.toml"))}


def read_profile(path: Path) -> Profile:
    try:
        return Profile.model_validate(read_toml(path))
    except ValidationError as error:
        raise InputError(f"{path}: {'; '.join(describe(error, Profile))}") from None


def merge_profiles(devices: dict[str, Any], folder: Path) -> tuple[dict[str, Any], list[str]]:
    """Fill in each device's table from its profile. A device whose profile is unusable is left out."""
    files = profile_files(folder)
    read = cache(read_profile)
    merged, problems = {}, []
    for name, device in devices.items():
        wanted = device.get("profile") if isinstance(device, dict) else None
        if not isinstance(wanted, str) or not isinstance(device.get("points", {}), dict):
            merged[name] = device
            continue
        try:
            if wanted not in files and not wanted.endswith(".toml"):
                hint = suggestion(wanted, files) or f"; there are {', '.join(files)}"
                raise InputError(f'no profile "{wanted}"{hint}')
            profile = read(files.get(wanted) or folder / wanted)
        except InputError as error:
            problems.append(f"devices.{name}.profile: {error}")
            continue
        points = _merge_points(profile, device.get("points", {}))
        if not points:
            is_open = profile.device.get("protocol") == "mqtt" or not profile.points
            which = 'as in points.pressure.unit = "kPa"' if is_open else f"of {', '.join(profile.points)}"
            problems.append(f"devices.{name}.points: name those in use, {which}")
            continue
        merged[name] = profile.device | device | {"points": points}
        problems += [
            f'devices.{name}.points.{point}.{key}: missing; profile "{wanted}" needs it'
            for point, keys in points.items()
            for key in profile.needs
            if point in profile.points and isinstance(keys, dict) and key not in keys
        ]
    return merged, problems


def _merge_points(profile: Profile, own: dict[str, Any]) -> dict[str, Any]:
    points: dict[str, Any] = {} if profile.only_named_points else dict(profile.points)
    for name, keys in own.items():
        points[name] = profile.points.get(name, {}) | keys if isinstance(keys, dict) else keys
    return points
