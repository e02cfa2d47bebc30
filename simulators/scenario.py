"""Scenario files: when the farm is watered, what goes wrong, and how good its instruments are."""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, model_validator

from dripcore.errors import InputError, SiteError, suggestion
from dripcore.site import Site
from dripcore.site.toml_file import describe, parse_toml, read_toml
from dripcore.site.values import Duration, Length, Pressure, Section, Volume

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
]
_Share = Annotated[float, Field(ge=0, le=0.5)]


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

    @model_validator(mode="after")
    def _ends_before_the_next(self) -> Self:
        if self.every is not None and self.every <= self.duration:
            raise InputError("every must be longer than duration")
        return self


class Fault(_Targeted):
    """`size` is a share: of the flow, of the head (pinch, supply_drop), lost a year (ageing) or removed (flush)."""

    kind: FaultKind
    at: Duration = 0.0
    until: Duration | None = None
    grows_over: Duration = 0.0
    size: float = Field(default=0.2, ge=-1, le=20)
    position: Length | None = Field(default=None, ge=0)

    @model_validator(mode="after")
    def _possible_size(self) -> Self:
        if (self.size < 0 and self.kind != "supply_drop") or (self.size > 1 and self.kind != "leak"):
            raise InputError("size is a share from 0 to 1, such as 0.2")
        return self


class Instruments(Section):
    """Noise, offset, drift (a day) and gain are standard deviations."""

    gauge_noise: Pressure = Field(default=0.02, ge=0)
    gauge_resolution: Pressure = Field(default=0.01, gt=0)
    gauge_offset: Pressure = Field(default=0.03, ge=0)
    gauge_drift: Pressure = Field(default=0.005, ge=0)
    gauge_gain: _Share = 0.002
    meter_resolution: Volume = Field(default=0.1, gt=0)
    meter_gain: _Share = 0.0
    meter_updates_every: Duration = 0.0


class Conditions(Section):
    """Standard deviations, as shares, but for the temperature's, in degrees C."""

    pump_wander: _Share = 0.015
    pressure_spread: _Share = 0.04  # from one irrigation to the next
    temperature_spread: float = Field(default=2.0, ge=0, le=6)
    friction_spread: _Share = 0.1  # from one lateral to the next


class TrueLateral(Section):
    """Where a lateral differs from its design before any fault."""

    emitter_factor: float = Field(default=1.0, gt=0, le=2)
    pressure_factor: float = Field(default=1.0, gt=0, le=5)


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
