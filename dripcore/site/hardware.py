"""Buses and devices. A device here already has its profile merged in."""

import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, ValidationError, ValidationInfo, field_validator, model_validator

from dripcore.errors import InputError
from dripcore.site.points import ByteOrder, Point, Register, RegisterType, Topic, register_count
from dripcore.site.services import BrokerLogin, Mqtt
from dripcore.site.values import Duration, Name, Section, beside_file

__all__ = ["Bus", "ByteOrder", "Device", "Point", "Protocol", "Register", "RegisterType", "register_count"]

Protocol = Literal["modbus", "cjt188", "sdi12", "text", "mqtt"]

_PERIODS_TO_SILENCE = 6.5  # where one report in ten is lost, six running are lost once in a million
_LOW_BATTERY = {"%": 20.0, "V": 2.7, "mV": 2700.0}  # the volts are those of a 3.6 V lithium cell near its end


class Bus(BrokerLogin):
    """`port` is a serial device, tcp://host:port, rtu+tcp://host:port, or a broker's mqtt:// or mqtts:// URL."""

    port: str = Field(min_length=1)
    baud: int = Field(default=9600, ge=50, le=4_000_000)
    parity: Literal["N", "E", "O"] = "N"
    data_bits: Literal[7, 8] = 8
    stop_bits: Literal[1, 2] = 1
    framing: Literal["rtu", "ascii"] = "rtu"
    rts: Literal["high", "low"] | None = None  # RS-485 on a bare UART: RTS while sending
    interval: Duration = 5.0
    timeout: Annotated[Duration, Field(gt=0)] = 1.0

    @field_validator("port")
    @classmethod
    def _known_scheme(cls, port: str, info: ValidationInfo) -> str:
        if "://" not in port:
            return port if re.fullmatch(r"COM\d+", port) else str(beside_file(Path(port), info))
        if port.lower().startswith("mqtt"):
            try:
                return Mqtt(url=port).url
            except ValidationError as error:
                raise InputError(str(error.errors()[0]["ctx"]["error"])) from None
        url = urlsplit(port)
        if url.scheme not in ("tcp", "rtu+tcp") or not url.hostname or url.port == 0:
            raise InputError("give a serial device, tcp://host:502, rtu+tcp://host:4001 or mqtt://host:1883")
        return port

    @model_validator(mode="after")
    def _keys_suit_the_port(self) -> Self:
        if self.rts and self.transport != "serial":
            raise InputError("rts applies to a serial device")
        if self.transport != "mqtt":
            if given := [key for key in BrokerLogin.model_fields if key in self.model_fields_set]:
                raise InputError(f"{given[0]} applies to an mqtt:// or mqtts:// port")
        elif (self.ca_file or self.cert_file) and not self.broker.tls:
            raise InputError("certificates need an mqtts:// port")
        elif self.key_file and not self.cert_file:
            raise InputError("key_file needs cert_file")
        elif self.password and not self.username:
            raise InputError("password needs username")
        return self

    @property
    def transport(self) -> str:
        """One of "serial", "tcp" (Modbus TCP), "rtu+tcp" (serial bytes carried over TCP) or "mqtt"."""
        return urlsplit(self.port).scheme.replace("mqtts", "mqtt") if "://" in self.port else "serial"

    @property
    def broker(self) -> Mqtt:
        """Where an "mqtt" bus's sensors publish."""
        return Mqtt.model_construct(url=self.port, **{key: getattr(self, key) for key in BrokerLogin.model_fields})

    @property
    def byte_time(self) -> float:
        """Seconds that one character takes on the wire."""
        return (1 + self.data_bits + (self.parity != "N") + self.stop_bits) / self.baud

    @property
    def endpoint(self) -> tuple[str, int]:
        url = urlsplit(self.port)
        return self.broker.endpoint if self.transport == "mqtt" else (url.hostname or "", url.port or 502)


class Device(Section):
    """`address` is a Modbus unit, 14 digits for CJ/T 188, or one character for SDI-12.

    A device with a topic publishes for itself: its protocol is "mqtt", and it has no address.
    """

    bus: str
    address: int | str | None = None
    profile: str | None = None
    protocol: Protocol = "modbus"
    max_registers: int = Field(default=125, ge=1, le=125)
    max_gap: int = Field(default=0, ge=0, le=123)  # unused registers that one request may span
    crc: bool = False  # SDI-12: ask with aMC!
    swap_identifier: bool = False  # CJ/T 188: send 90 1F, not 1F 90
    prompt: str | None = None  # text gauges: sent to ask for a line; left out, the gauge prints unasked
    topic: Topic | None = None
    subtopic: Topic | None = None  # for a topic to each point; {point} is its name
    fields_under: str | None = None  # where in a payload its points' fields are looked for first
    time_field: str | None = None  # left out, the usual names are tried; empty, the payload's time is not used
    counter_field: str | None = None  # likewise, for the frame counter that tells a repeat
    reports_every: Annotated[Duration, Field(gt=0)] | None = None
    low_battery: float | None = Field(default=None, gt=0)  # in the unit of its point `battery`
    points: dict[Name, Point] = Field(min_length=1)

    @model_validator(mode="before")
    @classmethod
    def _a_topic_means_mqtt(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        points = table["points"].values() if isinstance(table.get("points"), dict) else ()
        has_topic = any(isinstance(keys, dict) and "topic" in keys for keys in (table, *points))
        return {"protocol": "mqtt"} | table if has_topic else table

    def topic_of(self, point: str) -> str | None:
        """Where a point is published."""
        if self.points[point].topic or not (self.topic and self.subtopic):
            return self.points[point].topic or self.topic
        return f"{self.topic}/{self.subtopic.replace('{point}', point)}"

    @property
    def silent_after(self) -> float | None:
        """Seconds without a report that lost ones cannot explain."""
        return self.reports_every and _PERIODS_TO_SILENCE * self.reports_every

    @property
    def battery_limit(self) -> float | None:
        """A reading of its point `battery` under this is low. None if it has no such point, or no known limit."""
        battery = self.points.get("battery")
        return (self.low_battery or _LOW_BATTERY.get(battery.unit or "")) if battery else None
