"""Reading a TOML file as editors save it, and wording pydantic's findings by key."""

import logging
import re
import tomllib
import typing
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from dripcore.errors import InputError, suggestion
from dripcore.tables.encoding import code_page, unicode_encoding

log = logging.getLogger(__name__)

_MAX_BYTES = 50_000_000


def read_toml(path: Path) -> dict[str, Any]:
    return parse_toml(read_text(path), str(path))


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(_MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(content) > _MAX_BYTES:
        raise InputError(f"{path}: larger than {_MAX_BYTES // 1_000_000} MB, so it is no TOML file of ours")
    return _decode(content, path)


def _decode(content: bytes, path: Path) -> str:
    encoding = unicode_encoding(content)
    if encoding is None:  # Notepad's "ANSI"
        encoding, _ = code_page(content, ())
        if not re.sub(rb"(?m)#[^\"'\n]*$|^\s*#.*", b"", content).isascii():
            log.warning("%s: not UTF-8, so read as %s; if names look wrong, save it as UTF-8", path, encoding)
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}: line {line} is not {encoding} text; save the file as UTF-8") from None


def tidy(text: str) -> str:
    """Text pasted from a web page brings code fences and no-break spaces; those inside strings are left alone."""
    text = re.sub(r"(?m)^```\w*$", "", re.sub(r"\r\n?", "\n", text))
    if "\xa0" in text:
        text = re.sub(r"""("[^"\n]*"|'[^'\n]*')|\xa0""", lambda match: match[1] or " ", text)
    return text


def parse_toml(text: str, source: str) -> dict[str, Any]:
    try:
        return tomllib.loads(tidy(text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{source}: not valid TOML: {error}") from None


def tables_of(document: dict[str, Any], section: str) -> dict[str, dict[str, Any]]:
    """The named tables of a section, in a document that has not been validated."""
    tables = document.get(section)
    if not isinstance(tables, dict):
        return {}
    return {name: table for name, table in tables.items() if isinstance(table, dict)}


def key_path(location: Sequence[int | str]) -> str:
    return ".".join(str(part) for part in location if part != "[key]")


def describe(error: ValidationError, model: type[BaseModel]) -> list[str]:
    """One line for each mistake. Values are quoted only where they cannot be secrets."""
    lines = []
    misspelt = set()
    for found in error.errors():
        if found["type"] == "extra_forbidden":
            *parent, key = found["loc"]
            hint = suggestion(str(key), _keys_at(model, parent))
            misspelt.add((*parent, hint.partition('"')[2].removesuffix('"?')))
            lines.append((found["loc"], f"unknown key{hint}"))
        else:
            lines.append((found["loc"], _cause(found)))
    # A misspelt key is one mistake, not also a missing one.
    return [f"{key_path(at)}: {cause}" for at, cause in lines if not (cause == "missing" and at in misspelt)]


def _cause(found: ErrorDetails) -> str:
    match found["type"]:
        case "missing":
            return "missing"
        case "value_error":
            return str(found["ctx"]["error"])
        case "model_type" | "dict_type":
            return "should be a table"
        case "literal_error":
            choices = re.findall(r"'([^']*)'", found["ctx"]["expected"])
            return f"should be {found['ctx']['expected']}{suggestion(str(found['input']), choices)}"
    return found["msg"].removeprefix("Input ").removeprefix("String ")


def _keys_at(model: type[BaseModel], location: Sequence[int | str]) -> list[str]:
    """The keys that the table at `location` may have."""
    parts = iter(location)
    for part in parts:
        fields = {field.alias or name: field for name, field in model.model_fields.items()}
        if part not in fields:
            return []
        annotation: Any = fields[str(part)].annotation
        while not (isinstance(annotation, type) and issubclass(annotation, BaseModel)):
            origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
            if not arguments:
                return []
            if origin in (dict, tuple, list):
                next(parts, None)
            annotation = arguments[1 if origin is dict else 0]
        model = annotation
    return [field.alias or name for name, field in model.model_fields.items()]
