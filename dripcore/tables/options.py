"""What a user can say about a table that the file itself leaves open."""

from dataclasses import dataclass, field
from typing import Literal

from dripcore.readings import MeterKind


@dataclass(frozen=True)
class TableOptions:
    columns: dict[str, str] = field(default_factory=dict)  # our column's name -> the file's header, or "#3"
    units: dict[str, str] = field(default_factory=dict)  # our column's name -> its unit, such as "kPa" or "0.1 L"
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    timezone: str | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: str | None = None
    worksheet: str | None = None
    skip_bad_rows: bool = False
    skip_columns: tuple[str, ...] = ()  # headers, or "#3"

    # The rest are for logs.
    meter_kinds: dict[str, MeterKind] = field(default_factory=dict)  # by subject; "" stands for all
    pressure_kind: Literal["gauge", "absolute"] | None = None
    backward_times: Literal["sort", "shift"] | None = None
    no_values: tuple[float, ...] = ()  # numbers, as the file has them, that stand for "no reading"
