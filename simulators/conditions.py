"""The tables of a scenario that make sound lines awkward: supply, water, soil, tape and instruments."""

from typing import Annotated, Literal

from pydantic import Field

from dripcore.site.values import Duration, Pressure, Section, Volume

ZoneRole = Literal["head", "tail", "meter", "valve"]
_StationRole = Literal["before_filter", "after_filter", "meter"]
_Share = Annotated[float, Field(ge=0, le=0.5)]
_Dip = Annotated[float, Field(ge=0, le=0.9)]
_Period = Annotated[Duration, Field(ge=1)]


class Instruments(Section):
    """Noise, offset, drift (a day), gain and the zero's shift a degree are standard deviations."""

    gauge_noise: Pressure = Field(default=0.02, ge=0)
    gauge_resolution: Pressure = Field(default=0.01, gt=0)
    gauge_offset: Pressure = Field(default=0.03, ge=0)
    gauge_drift: Pressure = Field(default=0.005, ge=0)
    gauge_gain: _Share = 0.002
    gauge_per_degree: Pressure = Field(default=0.0, ge=0)
    gauge_unsigned: bool = False
    meter_resolution: Volume = Field(default=0.1, gt=0)
    meter_gain: _Share = 0.0
    meter_updates_every: Duration = 0.0
    reports_every: _Period | None = None
    reports_lost: _Dip = 0.0
    reports_late: _Dip = 0.0
    reports_repeated: _Dip = 0.0
    on_change: Annotated[Pressure, Field(ge=0)] | None = None
    heartbeat: _Period | None = None
    zones: tuple[ZoneRole, ...] | None = None  # what is fitted, besides what the site file names
    stations: tuple[_StationRole, ...] | None = None
    zone_meter_resolution: Volume = Field(default=10.0, gt=0)
    station_meter_resolution: Volume = Field(default=100.0, gt=0)


class Conditions(Section):
    """A spread, wander or scatter is a standard deviation. Temperatures are in degrees C; other numbers are shares."""

    pump_wander: _Share = 0.015
    pressure_spread: _Share = 0.04  # from one irrigation to the next
    temperature_spread: float = Field(default=2.0, ge=0, le=6)
    friction_spread: _Share = 0.1  # from one lateral to the next

    pump_cycling: _Share = 0.0
    pump_cycles_every: _Period = 300.0
    backflush: _Dip = 0.0
    backflush_every: _Period = 2400.0
    other_zones: _Dip = 0.0
    other_zones_every: _Period = 1500.0
    solar: _Dip = 0.0

    warming: float = Field(default=0.0, ge=-15, le=30)
    warming_over: _Period = 14 * 86400.0
    flow_per_degree: float = Field(default=0.001, ge=-0.01, le=0.01)
    air_swing: float = Field(default=8.0, ge=0, le=30)
    back_pressure: Pressure = Field(default=0.0, ge=0)
    back_pressure_spread: _Share = 0.3
    emitter_scatter: _Share = 0.0

    tape_factor: float = Field(default=1.0, gt=0, le=2)
    exponent_shift: float = Field(default=0.0, ge=-0.3, le=0.3)
    non_drain: Pressure = Field(default=0.0, ge=0)
    stays_wet: Duration = 0.0
    drains_in: _Period = 600.0
