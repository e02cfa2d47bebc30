"""What a browser may see of a site file, and what it may change.

A secret goes in and never comes out. Nor can a page point one at another server, or name a file to be read as one.
"""

from collections.abc import Collection
from typing import Any

from pydantic import BaseModel

from dripcore.errors import InputError
from dripcore.site import Bus, Device, Lateral, Point, Station, Tape, Zone
from dripcore.site.services import Notice
from dripcore.site.toml_file import key_path, tables_of
from dripcore.site.values import check_name
from dripwatch.setup.editing import Edit

_SECRETS = ("password", "url")
_ANY_NAME = "*"


def _keys(model: type[BaseModel]) -> dict[str, Any]:
    names = (field.alias or name for name, field in model.model_fields.items())
    return dict.fromkeys(name for name in names if not name.endswith("_file"))


# A key leads to None, and a table to its own keys.
_OPEN: dict[str, Any] = {
    **dict.fromkeys(("name", "timezone", "units")),
    "dashboard": dict.fromkeys(("listen", "password", "language", "units")),
    "tapes": {_ANY_NAME: _keys(Tape)},
    "stations": {_ANY_NAME: _keys(Station)},
    "zones": {_ANY_NAME: _keys(Zone)},
    "laterals": {_ANY_NAME: _keys(Lateral)},
    "buses": {_ANY_NAME: _keys(Bus)},
    "devices": {_ANY_NAME: _keys(Device) | {"points": {_ANY_NAME: _keys(Point)}}},
    "notices": {_ANY_NAME: _keys(Notice)},
}


def visible(table: dict[str, Any], shape: dict[str, Any] = _OPEN) -> dict[str, Any]:
    """The keys that the pages deal with. A secret shows only as true."""
    shown: dict[str, Any] = {}
    for key, value in table.items():
        inner = shape.get(_ANY_NAME) or shape.get(key)
        if inner is not None and isinstance(value, dict):
            shown[key] = visible(value, inner)
        elif inner is None and key in shape:
            shown[key] = True if key in _SECRETS else value if _is_plain(value) and not _has_login(value) else ""
    return shown


def _is_plain(value: object) -> bool:
    if isinstance(value, list):
        return all(isinstance(item, str | int) for item in value)
    return isinstance(value, str | int) or (isinstance(value, float) and abs(value) < float("inf"))


def _has_login(value: object) -> bool:
    return isinstance(value, str) and "://" in value and "@" in value


def allowed(edit: Edit, document: dict[str, Any], profiles: Collection[str]) -> list[Edit]:
    """The edit and those that must go with it. Raises InputError for one that is left to the file."""
    path, value = edit
    shape: Any = _OPEN
    for key in path:
        if value is None and shape is not None and key not in shape and _ANY_NAME not in shape and shape is not _OPEN:
            return [edit] if not key.endswith("_file") else _refuse(path)  # a misspelt key may be taken out
        if shape is None or not (key in shape or _ANY_NAME in shape):
            return _refuse(path)
        if _ANY_NAME in shape and value is not None:
            check_name(key)
        shape = shape.get(_ANY_NAME) or shape[key]
    if value is None:
        return [edit]
    if not (_is_plain(value) if shape is None else value == {}):
        return _refuse(path)
    if any(0xD800 <= ord(letter) < 0xE000 for letter in f"{''.join(path)}{value}"):
        raise InputError("that is not valid text")
    if path[0] == "devices" and path[2:] == ("profile",) and value not in list(profiles):
        raise InputError(f'no profile "{value}"')
    if path[0] == "buses" and path[2:] == ("port",):
        if _has_login(value):
            raise InputError("keep the user name and password out of the address; they have fields of their own")
        if tables_of(document, "buses").get(path[1], {}).get("port") != value:
            return [Edit((*path[:2], "password"), None), edit]
    return [edit]


def _refuse(path: tuple[str, ...]) -> list[Edit]:
    raise InputError(f"{key_path(path)}: this can be changed only in the site file")
