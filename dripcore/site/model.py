"""The site as a whole."""

from pathlib import Path
from typing import Any, Literal
from urllib.parse import quote
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError, available_timezones

from pydantic import Field, field_validator, model_validator

from dripcore.display import Display, System
from dripcore.errors import InputError, suggestion
from dripcore.site.field import Analysis, Crop, Lateral, Station, Tape, Verdicts, Zone
from dripcore.site.hardware import Bus, Device, Point
from dripcore.site.services import Dashboard, InfluxDb, Mqtt, Notice, Storage
from dripcore.site.values import Name, RelativePath, Section


class Site(Section):
    version: Literal[1] = 1
    name: Name
    timezone: str = "UTC"
    units: System = "metric"
    data_dir: RelativePath = Field(default=Path("data"), validate_default=True)
    mqtt: Mqtt | None = None
    influxdb: InfluxDb | None = None
    dashboard: Dashboard = Field(default_factory=Dashboard)
    storage: Storage = Field(default_factory=Storage)
    verdicts: Verdicts = Field(default_factory=Verdicts)
    analysis: Analysis = Field(default_factory=Analysis)
    notices: dict[Name, Notice] = Field(default_factory=dict)
    tapes: dict[Name, Tape] = Field(default_factory=dict)
    crops: dict[Name, Crop] = Field(default_factory=dict)
    stations: dict[Name, Station] = Field(default_factory=dict)
    zones: dict[Name, Zone] = Field(default_factory=dict)
    buses: dict[Name, Bus] = Field(default_factory=dict)
    devices: dict[Name, Device] = Field(default_factory=dict)
    laterals: dict[Name, Lateral] = Field(default_factory=dict)

    @model_validator(mode="before")
    @classmethod
    def _one_choice_of_units(cls, document: Any) -> Any:
        """`units` may stand at the top or under [dashboard]; either sets both."""
        if not isinstance(document, dict):
            return document
        dashboard = document.get("dashboard", {})
        if isinstance(dashboard, Dashboard):
            return {"units": dashboard.units} | document
        if isinstance(dashboard, dict) and document.get("units") in ("metric", "us"):
            return document | {"dashboard": {"units": document["units"]} | dashboard}
        if isinstance(dashboard, dict) and dashboard.get("units") == "us":
            return {"units": "us"} | document
        return document

    @field_validator("timezone")
    @classmethod
    def _known_timezone(cls, name: str) -> str:
        try:
            ZoneInfo(name)
        except (ZoneInfoNotFoundError, ValueError, OSError):
            raise InputError(f'"{name}" is not a time zone{suggestion(name, available_timezones())}') from None
        return name

    @property
    def tzinfo(self) -> ZoneInfo:
        return ZoneInfo(self.timezone)

    @property
    def display(self) -> Display:
        """Writes quantities in the site's choice of units."""
        return Display(self.units)

    def lateral(self, name: str) -> Lateral:
        """Look up a name that a user typed."""
        if name not in self.laterals:
            raise InputError(f'site "{self.name}" has no lateral "{name}"{suggestion(name, self.laterals)}')
        return self.laterals[name]

    def tape_of(self, lateral: str) -> Tape:
        return self.tapes[self.laterals[lateral].tape]

    def emitter_count(self, lateral: str) -> int:
        return self.laterals[lateral].emitter_count(self.tape_of(lateral))

    def zone(self, name: str) -> Zone:
        """A zone needs no table of its own; then it has the defaults."""
        return self.zones.get(name) or Zone()

    def laterals_by_zone(self) -> dict[str, list[str]]:
        zones: dict[str, list[str]] = {}
        for name, lateral in self.laterals.items():
            zones.setdefault(lateral.zone, []).append(name)
        return zones

    def subjects(self) -> dict[str, Lateral | Zone | Station]:
        """All that can have instruments, by name. A zone that shares a lateral's name only groups laterals."""
        return {**self.stations, **self.zones, **self.laterals}

    def watched_zones(self) -> dict[str, Zone]:
        """The zones that are judged for themselves, and not only through monitored laterals."""
        grouping = self.laterals_by_zone()
        return {
            name: zone
            for name, zone in self.zones.items()
            if name not in self.laterals and (zone.station or zone.instruments or name not in grouping)
        }

    def zones_of(self, station: str) -> list[str]:
        return [name for name, zone in self.zones.items() if zone.station == station]

    def devices_on(self, bus: str) -> dict[str, Device]:
        return {name: device for name, device in self.devices.items() if device.bus == bus}

    def point(self, reference: str) -> Point:
        """The point that "device.point" names."""
        device, _, point = reference.rpartition(".")
        return self.devices[device].points[point]

    def data_file(self, suffix: str) -> Path:
        """A file of this site's, named so that several sites can share one data_dir."""
        stem = "".join(letter if letter.isalnum() else quote(letter, safe="") for letter in self.name)
        return self.data_dir / f"{stem}.{suffix}"
