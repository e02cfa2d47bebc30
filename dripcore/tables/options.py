"""What a user can say about a table that the file itself leaves open."""

from dataclasses import dataclass, field
from typing import Literal


@dataclass(frozen=True)
class TableOptions:
    columns: dict[str, str] = field(default_factory=dict)  # our column's name -> the file's header
    units: dict[str, str] = field(default_factory=dict)  # our column's name -> its unit
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    timezone: str | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    worksheet: str | None = None
    skip_bad_rows: bool = False
