"""What is in the ground: tapes, laterals, zones, stations and crops, and how they are judged."""

import math
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from dripcore.errors import InputError
from dripcore.site.values import Area, DailyHours, Duration, Flow, Length, Name, Pressure, Section, Volume
from dripcore.units import is_unit, parse_quantity, split_quantity

MAX_EMITTERS = 100_000
_USUAL_X = 0.5  # turbulent flow through a fixed path
_COMPENSATED_X = 0.0


class Tape(Section):
    """Emitters that give q = k * H^x, in L/h and m."""

    spacing: Length = Field(gt=0)
    given_k: float | None = Field(default=None, alias="k", gt=0)
    x: float = Field(default=_USUAL_X, ge=0, le=1)
    pressure_compensating: bool = False
    rated_flow: Flow | None = Field(default=None, gt=0)
    rated_pressure: Pressure | None = Field(default=None, gt=0)
    inner_diameter: Length = Field(ge=0.002, le=0.5)
    cv: float | None = Field(default=None, ge=0, lt=1)

    @field_validator("rated_flow", mode="before")
    @classmethod
    def _of_one_emitter(cls, flow: object, info: ValidationInfo) -> object:
        """Data sheets often rate a length of tape, as in "0.45 gpm per 100 ft"."""
        if flow is None or not is_unit(split_quantity(str(flow))[1], "flow_per_length"):
            return flow
        spacing = info.data.get("spacing", 1.0)  # a wrong spacing is reported by itself
        return f"{parse_quantity(str(flow), 'flow_per_length') * spacing} L/h"

    @model_validator(mode="after")
    def _one_rating(self) -> Self:
        rated = (self.rated_flow, self.rated_pressure)
        if None in rated if self.given_k is None else rated != (None, None):
            raise InputError("give either k, or rated_flow and rated_pressure")
        if self.x_is_assumed and self.given_k is not None:
            raise InputError("k needs its x; with no x, give rated_flow and rated_pressure")
        if self.x_is_assumed and self.pressure_compensating:
            object.__setattr__(self, "x", _COMPENSATED_X)
        return self

    @property
    def x_is_assumed(self) -> bool:
        """The data sheet gave no exponent, so `x` is the usual one for this kind of emitter."""
        return "x" not in self.model_fields_set

    @property
    def k(self) -> float:
        if self.given_k is not None:
            return self.given_k
        assert self.rated_flow is not None and self.rated_pressure is not None
        return self.rated_flow / math.pow(self.rated_pressure, self.x)


class Instrumented(Section):
    """What the engine watches: a lateral, a zone or a station."""

    ROLES: ClassVar[tuple[str, ...]]  # in the order of its sample's values

    meter: str | None = None
    meter_resolution: Volume | None = Field(default=None, gt=0)
    meter_wraps_at: Volume | None = Field(default=None, gt=0)

    @property
    def instruments(self) -> dict[str, str]:
        """Role to "device.point", for those that are fitted."""
        return {role: point for role in self.ROLES if (point := getattr(self, role)) is not None}


class _Line(Instrumented):
    fall: Length = 0.0
    burial_factor: float = Field(default=1.0, gt=0, le=1.5)
    head: str | None = None
    tail: str | None = None

    @model_validator(mode="before")
    @classmethod
    def _slope_as_fall(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        try:
            percent, unit = split_quantity(str(table.get("fall")))
        except InputError:
            return table  # the key's own check says why
        if unit != "%":
            return table
        try:
            return table | {"fall": f"{percent / 100 * parse_quantity(str(table.get('length')), 'length')} m"}
        except InputError:  # a wrong length is reported by itself; a zone with none only hands the slope on
            return table | {"fall": 0}


class Lateral(_Line):
    ROLES = ("head", "tail", "meter")

    zone: Name = "main"
    tape: str
    length: Length = Field(gt=0, le=5000)
    emitters: int | None = Field(default=None, gt=0, le=MAX_EMITTERS)
    installed: int | None = Field(default=None, ge=1950, le=2200)
    submain_distance: Length | None = Field(default=None, ge=0)

    def emitter_count(self, tape: Tape) -> int:
        # The margin keeps a whole quotient, such as 110.4 / 0.30, from rounding down.
        return self.emitters or math.floor(self.length / tape.spacing + 1e-9)


class Crop(Section):
    """Yield is in t/ha and price is for one tonne, in `currency`."""

    ky: float = Field(gt=0, le=3)
    max_yield: float = Field(gt=0)
    price: float | None = Field(default=None, ge=0)
    currency: str = ""


class Zone(_Line):
    """A valve and what it waters. `tape`, `length` and `fall` are those of each of its `laterals`."""

    ROLES = ("head", "tail", "meter", "valve")

    station: str | None = None
    tape: str | None = None
    length: Length | None = Field(default=None, gt=0, le=5000)
    laterals: int | None = Field(default=None, gt=0, le=100_000)
    joined_tails: bool = False
    valve: str | None = None
    water_every: Annotated[Duration, Field(gt=0)] | None = None
    watering_hours: DailyHours = ()
    area: Area | None = Field(default=None, gt=0)
    crop: str | None = None
    min_pressure: Pressure | None = Field(default=None, gt=0)
    max_pressure: Pressure | None = Field(default=None, gt=0)


class Station(Instrumented):
    """A pump, its filter and the meter that its zones share."""

    ROLES = ("before_filter", "after_filter", "meter")

    before_filter: str | None = None
    after_filter: str | None = None


class Verdicts(Section):
    """Limits on the flow reduction rate, in percent."""

    leak_below: float = -3.0
    watch_above: float = 10.0
    clog_above: float = 20.0
    severe_above: float = 25.0

    @model_validator(mode="after")
    def _rising(self) -> Self:
        if not self.leak_below < self.watch_above <= self.clog_above <= self.severe_above:
            raise InputError("the limits must rise: leak_below, watch_above, clog_above, severe_above")
        return self


class Analysis(Section):
    timing_volume: Volume = Field(default=2.0, gt=0)
    baseline_irrigations: int = Field(default=3, ge=1, le=50)
    min_uniformity: float = Field(default=0.80, gt=0, le=1)
    offline_after: Annotated[Duration, Field(gt=0)] = 300.0
    gateway_silent_after: Annotated[Duration, Field(gt=0)] = 1800.0
    season_starts: str = Field(default="01-01", pattern=r"^(0[1-9]|1[0-2])-(0[1-9]|1\d|2[0-8])$")
