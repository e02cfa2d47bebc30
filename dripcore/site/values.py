"""The kinds of value a site file holds: quantities, names, paths, secrets and hours of the day."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Annotated

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidationInfo,
)

from dripcore.errors import InputError
from dripcore.units import Dimension, parse_quantity

_MAX_NAME_LENGTH = 80


class Section(BaseModel):
    """A table of a TOML file: frozen, and strict about its keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def _quantity(dimension: Dimension) -> Callable[[object], float]:
    return lambda value: parse_quantity(str(value), dimension)


Pressure = Annotated[float, BeforeValidator(_quantity("pressure"))]
Length = Annotated[float, BeforeValidator(_quantity("length"))]
Volume = Annotated[float, BeforeValidator(_quantity("volume"))]
Flow = Annotated[float, BeforeValidator(_quantity("flow"))]
Area = Annotated[float, BeforeValidator(_quantity("area"))]
Duration = Annotated[float, Field(ge=0), BeforeValidator(_quantity("time"))]


def check_name(name: str) -> str:
    if not name.strip() or len(name) > _MAX_NAME_LENGTH:
        raise InputError(f"a name has 1 to {_MAX_NAME_LENGTH} characters")
    if re.search(r"[\x00-\x1f\x7f-\x9f\\]", name):
        # InfluxDB's line protocol cannot carry these in a tag.
        raise InputError("a name cannot hold a backslash, a line break or another control character")
    return name


Name = Annotated[str, AfterValidator(check_name)]


def beside_file(path: Path, info: ValidationInfo) -> Path:
    if "\0" in str(path):
        raise InputError("a path cannot hold a NUL character")
    return Path((info.context or {}).get("folder", ".")) / os.path.expanduser(path)  # noqa: PTH111


RelativePath = Annotated[Path, AfterValidator(beside_file)]


@dataclass(frozen=True)
class Secret:
    """A password or token. It is fetched on use, so a gateway need not hold the worker's secrets."""

    text: str | None = field(default=None, repr=False)
    env: str | None = None
    file: Path | None = None

    def reveal(self) -> str:
        if self.env is not None:
            if not os.environ.get(self.env):
                raise InputError(f"the site file takes a secret from ${self.env}, which is not set")
            return os.environ[self.env]
        if self.file is not None:
            try:
                secret = self.file.read_text(encoding="utf-8-sig").strip()
            except (OSError, UnicodeError) as error:
                cause = getattr(error, "strerror", "it is not UTF-8 text")
                raise InputError(f"{self.file}: cannot read the secret: {cause}") from None
            if not secret:
                raise InputError(f"{self.file}: the secret file is empty")
            return secret
        return self.text or ""


def _secret(value: object, info: ValidationInfo) -> Secret:
    match value:
        case str(text) if text:
            return Secret(text=text)
        case {"env": str(name), **rest} if not rest:
            return Secret(env=name)
        case {"file": str(path), **rest} if not rest:
            return Secret(file=beside_file(Path(path), info))
    raise InputError('give a secret as text, as { env = "NAME" } or as { file = "PATH" }')


SecretValue = Annotated[Secret, PlainValidator(_secret)]


@dataclass(frozen=True)
class Hours:
    """A daily span of local time, in minutes after midnight. It may cross midnight."""

    start: int
    end: int

    def covers(self, local: datetime) -> bool:
        minute = local.hour * 60 + local.minute
        if self.start < self.end:
            return self.start <= minute < self.end
        return minute >= self.start or minute < self.end


def _hours(value: object) -> Hours:
    clock = r"([01]?\d|2[0-3]|24(?=:00)):([0-5]\d)"
    match = re.fullmatch(rf"\s*{clock}\s*[-–]\s*{clock}\s*", str(value))
    if not match:
        raise InputError(f'"{value}" is not a span of the day such as "22:00-06:00"')
    return Hours(int(match[1]) * 60 + int(match[2]), int(match[3]) * 60 + int(match[4]))


DailyHours = Annotated[
    tuple[Annotated[Hours, PlainValidator(_hours)], ...],
    BeforeValidator(lambda value: [value] if isinstance(value, str) else value),
]
