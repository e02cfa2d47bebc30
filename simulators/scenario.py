"""Scenario files: when the farm is watered, what goes wrong, and how good its instruments are."""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, model_validator

from dripcore.errors import InputError, SiteError
from dripcore.site import Site
from dripcore.site.toml_file import describe, parse_toml, read_toml
from dripcore.site.values import Duration, Flow, Length, Pressure, Section
from simulators import kinds
from simulators.conditions import Conditions, Instruments, ZoneRole
from simulators.kinds import FaultKind


def in_whole_zone(site: Site, lateral: str) -> bool:
    """Whether a lateral is one of many behind a zone's valve, and so has no supply of its own."""
    name = site.laterals[lateral].zone
    zone = site.zones.get(name)
    return zone is not None and name not in site.laterals and bool(zone.station or zone.instruments)


class _Targeted(Section):
    """Applies to one lateral, zone or station, or with none of them to all."""

    lateral: str | None = None
    zone: str | None = None
    station: str | None = None

    def covers(self, site: Site, lateral: str) -> bool:
        """Whether it names this lateral, zone or station, or something that it is part of."""
        if lateral in site.stations:
            return self.lateral is None and self.zone is None and self.station in (None, lateral)
        own, zone = (lateral, site.laterals[lateral].zone) if lateral in site.laterals else (None, lateral)
        return (
            self.lateral in (None, own)
            and self.zone in (None, zone)
            and (self.station is None or self.station == site.zone(zone).station)
        )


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
    at_once: int | None = Field(default=None, ge=1)  # a station's zones then take turns
    shuffle: bool = False
    overlap: Duration = 0.0

    @property
    def span(self) -> float:
        """From the first pulse's start to the last one's end."""
        return self.duration + (self.pulses - 1) * (self.duration + self.pause)

    @model_validator(mode="after")
    def _ends_before_the_next(self) -> Self:
        if self.every is not None and self.every <= self.span:
            raise InputError(f"every must be longer than {'duration' if self.pulses == 1 else 'all the pulses'}")
        if self.at_once is None and (self.shuffle or self.overlap):
            raise InputError("shuffle and overlap are for zones that take turns; give at_once")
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
        return {"size": kinds.size_of(str(table.get("kind"))).usual} | table

    @model_validator(mode="after")
    def _possible_size(self) -> Self:
        size = kinds.size_of(self.kind)
        if not size.least <= self.size <= size.most:
            raise InputError(f"size is {size.meaning}")
        return self

    def strikes(self, site: Site, subject: str) -> bool:
        """Whether this lateral, zone or station has the fault as its own."""
        if not self.covers(site, subject):
            return False
        if subject in site.stations:
            return self.kind in kinds.OF_STATIONS
        if self.kind in kinds.OF_STATIONS and self.station and not (self.zone or self.lateral):
            return False
        if subject not in site.laterals:
            return self.kind in kinds.OF_ZONES
        if self.lateral or not in_whole_zone(site, subject):
            return self.kind in kinds.OF_LATERALS
        return self.kind in kinds.OF_EVERY_LINE or (self.kind in kinds.OF_INSTRUMENTS and not self.zone)


class TrueLateral(Section):
    """Where a lateral differs from its design before any fault."""

    emitter_factor: float = Field(default=1.0, gt=0, le=2)
    pressure_factor: float = Field(default=1.0, gt=0, le=5)
    exponent_shift: float = Field(default=0.0, ge=-0.3, le=0.3)


class TrueZone(TrueLateral):
    """`laterals` is how many it really has. A valve that is not `regulated` is a fixed throttle."""

    laterals: int | None = Field(default=None, gt=0, le=100_000)
    regulated: bool = True
    instruments: tuple[ZoneRole, ...] | None = None


class TrueStation(Section):
    """Heads and losses are those at `rated_flow`. Left out, the pump is sized for the irrigations."""

    rated_flow: Flow | None = Field(default=None, gt=0)
    pump_head: Pressure | None = Field(default=None, gt=0, le=500)
    pump_lead: Duration = 60.0  # it runs against shut valves for this long, before and after
    main_loss: Pressure = Field(default=3.0, ge=0)
    filter_loss: Pressure = Field(default=3.0, ge=0)
    filter_loading: Pressure = Field(default=1.0, ge=0)  # the loss that it gains between backwashes
    backwash_every: Duration = 3 * 3600.0  # 0 for never
    backwash_metered: bool = False


class Scenario(Section):
    version: Literal[1] = 1
    seed: int = 1
    start: datetime = datetime.fromisoformat("2026-06-01")  # of a written log; live, the start is now
    instruments: Instruments = Field(default_factory=Instruments)
    conditions: Conditions = Field(default_factory=Conditions)
    laterals: dict[str, TrueLateral] = Field(default_factory=dict)
    zones: dict[str, TrueZone] = Field(default_factory=dict)
    stations: dict[str, TrueStation] = Field(default_factory=dict)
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
