"""Scenario files: when the farm is watered, what goes wrong, and how good its instruments are."""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple, Self

from pydantic import Field, ValidationError, model_validator

from dripcore.errors import InputError, SiteError, suggestion
from dripcore.site import Site
from dripcore.site.toml_file import describe, parse_toml, read_toml
from dripcore.site.values import Duration, Length, Pressure, Section
from simulators.conditions import Conditions, Instruments

FaultKind = Literal[
    "leak",
    "clog",
    "tail_clog",
    "pinch",
    "supply_drop",
    "ageing",
    "flush",
    "repair",
    "seepage",
    "meter_stall",
    "meter_reset",
    "head_frozen",
    "tail_frozen",
    "head_zero",
    "tail_zero",
    "no_reply",
    "meter_factor",
    "meter_misread",
    "meter_restart",
    "meter_air",
    "head_offset",
    "tail_offset",
    "head_code",
    "tail_code",
]


class _Size(NamedTuple):
    usual: float
    least: float
    most: float
    meaning: str


_SIZES = {
    "leak": _Size(0.2, 0, 20, "a share of the flow from 0 to 20, such as 0.2"),
    "supply_drop": _Size(0.2, -1, 1, "a share from -1 to 1, such as 0.2"),
    **dict.fromkeys(("meter_factor", "meter_misread"), _Size(2, 1e-6, 1e6, "a factor above 0, such as 2")),
    "meter_air": _Size(5, 0, 1e6, "the litres counted at each start, such as 5"),
    **dict.fromkeys(("head_offset", "tail_offset"), _Size(2, -200, 200, "in m of water, from -200 to 200")),
    **dict.fromkeys(("head_code", "tail_code"), _Size(-9999, -1e30, 1e30, "the number shown, such as -9999")),
}
_ANY_OTHER = _Size(0.2, 0, 1, "a share from 0 to 1, such as 0.2")


class _Targeted(Section):
    """Applies to one lateral, one zone, or with neither to all."""

    lateral: str | None = None
    zone: str | None = None

    def covers(self, site: Site, lateral: str) -> bool:
        return self.lateral in (None, lateral) and self.zone in (None, site.laterals[lateral].zone)


class Watering(_Targeted):
    """Times count from the scenario's start. With `filled`, the pipe is full from the first moment."""

    at: Duration = 0.0
    duration: Annotated[Duration, Field(gt=0)] = 3600.0
    every: Annotated[Duration, Field(gt=0)] | None = None
    count: int | None = Field(default=None, ge=1)
    pressure: Pressure = Field(default=10.0, gt=0, le=200)
    filled: bool = False
    pulses: int = Field(default=1, ge=1, le=1000)  # each lasts `duration`
    pause: Annotated[Duration, Field(gt=0)] = 1200.0

    @property
    def span(self) -> float:
        """From the first pulse's start to the last one's end."""
        return self.duration + (self.pulses - 1) * (self.duration + self.pause)

    @model_validator(mode="after")
    def _ends_before_the_next(self) -> Self:
        if self.every is not None and self.every <= self.span:
            raise InputError(f"every must be longer than {'duration' if self.pulses == 1 else 'all the pulses'}")
        return self


class Fault(_Targeted):
    """What `size` measures depends on the kind; mostly it is a share of the flow or of the head."""

    kind: FaultKind
    at: Duration = 0.0
    until: Duration | None = None
    grows_over: Duration = 0.0
    size: float = 0.2
    position: Length | None = Field(default=None, ge=0)

    @model_validator(mode="before")
    @classmethod
    def _usual_size(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        return {"size": _SIZES.get(str(table.get("kind")), _ANY_OTHER).usual} | table

    @model_validator(mode="after")
    def _possible_size(self) -> Self:
        size = _SIZES.get(self.kind, _ANY_OTHER)
        if not size.least <= self.size <= size.most:
            raise InputError(f"size is {size.meaning}")
        return self


class TrueLateral(Section):
    """Where a lateral differs from its design before any fault."""

    emitter_factor: float = Field(default=1.0, gt=0, le=2)
    pressure_factor: float = Field(default=1.0, gt=0, le=5)
    exponent_shift: float = Field(default=0.0, ge=-0.3, le=0.3)


class Scenario(Section):
    version: Literal[1] = 1
    seed: int = 1
    start: datetime = datetime.fromisoformat("2026-06-01")  # of a written log; live, the start is now
    instruments: Instruments = Field(default_factory=Instruments)
    conditions: Conditions = Field(default_factory=Conditions)
    laterals: dict[str, TrueLateral] = Field(default_factory=dict)
    irrigations: tuple[Watering, ...] = ()
    faults: tuple[Fault, ...] = ()


def load_scenario(path: Path | str) -> Scenario:
    return _validate(read_toml(Path(path)), str(path))


def parse_scenario(text: str) -> Scenario:
    return _validate(parse_toml(text, "scenario"), "scenario")


def _validate(document: dict[str, Any], source: str) -> Scenario:
    try:
        return Scenario.model_validate(document)
    except ValidationError as error:
        raise SiteError(source, describe(error, Scenario)) from None


def check_against(site: Site, scenario: Scenario) -> None:
    """Raise if the scenario names what the site lacks."""
    problems = [
        f"laterals.{name}: the site has no such lateral{suggestion(name, site.laterals)}"
        for name in scenario.laterals
        if name not in site.laterals
    ]
    for section, entries in (("irrigations", scenario.irrigations), ("faults", scenario.faults)):
        for index, entry in enumerate(entries):
            for key, known in (("lateral", site.laterals), ("zone", site.laterals_by_zone())):
                if (name := getattr(entry, key)) is not None and name not in known:
                    problems.append(f'{section}.{index}.{key}: the site has no "{name}"{suggestion(name, known)}')
            lengths = [line.length for name, line in site.laterals.items() if entry.covers(site, name)]
            if isinstance(entry, Fault) and lengths and (entry.position or 0) > min(lengths):
                problems.append(f"faults.{index}.position: past the end of the lateral")
    if problems:
        raise SiteError("scenario", problems)
