"""Changing a site file's text, so that its comments and layout stay."""

import copy
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any, NamedTuple

import tomli_w
import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import InlineTable, Table

from dripcore.errors import InputError
from dripcore.site.toml_file import parse_toml, tidy

NAMED_SECTIONS = ("tapes", "stations", "zones", "laterals", "buses", "devices", "notices")

# A table's header, with the comments and blank lines above it.
_HEADED = re.compile(r"(?m)^((?:[ \t]*(?:#.*)?\n)*)([ \t]*\[[^\n]*\][ \t]*(?:#.*)?$)?")
_STRING_OR_COMMENT = re.compile(r'''"""[\s\S]*?"""|\'\'\'[\s\S]*?\'\'\'|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|(#.*)''')


class Edit(NamedTuple):
    """Set a key, or with None remove it. An empty table makes sure that there is one."""

    path: tuple[str, ...]
    value: Any


def edited(document: dict[str, Any], edits: Iterable[Edit]) -> dict[str, Any]:
    document = copy.deepcopy(document)
    for path, value in edits:
        table = document
        for key in path[:-1]:
            if not isinstance(table.get(key), dict) and value is not None:
                table[key] = {}
            table = table[key] if isinstance(table.get(key), dict) else {}
        if value is None:
            table.pop(path[-1], None)
        elif value != {} or not isinstance(table.get(path[-1]), dict):
            table[path[-1]] = copy.deepcopy(value)
    return {key: value for key, value in document.items() if value != {}}


def rewritten(text: str, wanted: dict[str, Any]) -> str:
    """Text that reads as `wanted`, and differs from `text` as little as it can."""
    newline = "\r\n" if "\r\n" in text else "\n"
    text = tidy(text).rstrip("\n") + "\n"
    bare, remarks = _detach_remarks(text)
    # A new header may end a run of dotted keys too early; then new tables are written on one line.
    for with_headers in (True, False):
        with suppress(TOMLKitError, InputError, ValueError):
            document = tomlkit.parse(bare)
            _bring_to(document, wanted, (), with_headers)
            changed = _attach_remarks(document.as_string(), remarks)
            if edited(parse_toml(changed, ""), ()) == wanted:
                return changed.replace("\n", newline)
    # This layout cannot take the change in place, so the file is laid out afresh, below its comments.
    comments = "".join(f"{match[1]}\n" for match in _STRING_OR_COMMENT.finditer(text) if match[1])
    return f"{comments}\n{tomli_w.dumps(wanted)}".lstrip("\n").replace("\n", newline)


def _bring_to(table: Any, wanted: dict[str, Any], path: tuple[str, ...], with_headers: bool) -> None:
    for key in [key for key in table if key not in wanted]:
        del table[key]
    for key, value in wanted.items():
        if isinstance(value, dict) and isinstance(table.get(key), dict):
            _bring_to(table[key], value, (*path, key), with_headers)
        elif key == "points" and len(path) == 2 and key not in table and isinstance(table, Table):
            for name, point in value.items():
                table.add(tomlkit.key([key, name]), _item(point, (*path, key, name), with_headers=False))
        elif key not in table or table[key] != value:
            table[key] = _item(value, (*path, key), with_headers and not isinstance(table, InlineTable))


def _item(value: Any, path: tuple[str, ...], with_headers: bool) -> Any:
    if not isinstance(value, dict):
        return value
    is_named = path[0] in NAMED_SECTIONS
    has_header = with_headers and len(path) <= 1 + is_named
    table = tomlkit.table(is_super_table=is_named and len(path) == 1) if has_header else tomlkit.inline_table()
    _bring_to(table, value, path, has_header)
    return table


def _detach_remarks(text: str) -> tuple[str, dict[str, str]]:
    """tomlkit counts the comments above a header to the table before it, and would move or drop them with it."""
    remarks = {}

    def detach(match: re.Match[str]) -> str:
        if match[2] is None:
            return match[0]
        remarks[match[2].strip()] = match[1]
        return match[2]

    return _HEADED.sub(detach, text), remarks


def _attach_remarks(text: str, remarks: dict[str, str]) -> str:
    present = {match[2].strip() for match in _HEADED.finditer(text) if match[2]}
    placed, orphans = {}, ""
    for header in remarks:
        if header in present:
            placed[header], orphans = orphans + remarks[header], ""
        elif "#" in remarks[header]:
            orphans += remarks[header]

    def attach(match: re.Match[str]) -> str:
        if match[2] is None:
            return match[0]
        return (match[1] if "#" in match[1] else "") + placed.get(match[2].strip(), "\n") + match[2]

    return (_HEADED.sub(attach, text).rstrip("\n") + "\n" + orphans).lstrip("\n")
