"""Buses, devices and their points. A device here already has its profile merged in."""

import re
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, ValidationInfo, field_validator, model_validator

from dripcore import units
from dripcore.errors import InputError
from dripcore.readings import MeterKind
from dripcore.site.values import Duration, Length, Name, Pressure, Section, Volume, beside_file

Protocol = Literal["modbus", "cjt188", "sdi12", "text"]
RegisterType = Literal[
    "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64", "bcd16", "bcd32", "bcd64"
]
ByteOrder = Literal["ABCD", "CDAB", "BADC", "DCBA"]
Address = Annotated[int, Field(ge=0, le=65535)]

_PLAIN_UNITS = ("V", "mV", "%", "Hz", "m/s", "uS/cm", "mS/cm", "dS/m", "pH", "count")


class Bus(Section):
    """`port` is a serial device, tcp://host:port or rtu+tcp://host:port."""

    port: str = Field(min_length=1)
    baud: int = Field(default=9600, ge=50, le=4_000_000)
    parity: Literal["N", "E", "O"] = "N"
    data_bits: Literal[7, 8] = 8
    stop_bits: Literal[1, 2] = 1
    framing: Literal["rtu", "ascii"] = "rtu"
    interval: Duration = 5.0
    timeout: Annotated[Duration, Field(gt=0)] = 1.0

    @field_validator("port")
    @classmethod
    def _known_scheme(cls, port: str, info: ValidationInfo) -> str:
        if "://" in port:
            url = urlsplit(port)
            if url.scheme not in ("tcp", "rtu+tcp") or not url.hostname or url.port == 0:
                raise InputError("give a serial device, tcp://host:502 or rtu+tcp://host:4001")
            return port
        return port if re.fullmatch(r"COM\d+", port) else str(beside_file(Path(port), info))

    @property
    def transport(self) -> str:
        """One of "serial", "tcp" (Modbus TCP) or "rtu+tcp" (serial bytes carried over TCP)."""
        return urlsplit(self.port).scheme if "://" in self.port else "serial"

    @property
    def byte_time(self) -> float:
        """Seconds that one character takes on the wire."""
        return (1 + self.data_bits + (self.parity != "N") + self.stop_bits) / self.baud

    @property
    def endpoint(self) -> tuple[str, int]:
        url = urlsplit(self.port)
        return url.hostname or "", url.port or 502


class Register(Section):
    """A further term of a value that spans several registers, in its point's table and byte order."""

    address: Address = Field(alias="register")
    type: RegisterType = "uint16"
    scale: float = 1.0


class Exponent(Section):
    """The value is multiplied by 10 ** (sign * n + offset), n being this register."""

    address: Address = Field(alias="register")
    sign: Literal[1, -1] = 1
    offset: int = 0


class UnitCode(Section):
    address: Address = Field(alias="register")
    codes: dict[int, str] = Field(min_length=1)


class StatusBits(Section):
    """A set bit makes the reading bad; its name becomes the quality."""

    address: Address = Field(alias="register")
    faults: dict[Annotated[int, Field(ge=0, le=15)], Name]


class Point(Section):
    """One value of a device.

    raw = (register + sum of `plus` terms) * 10 ** exponent * scale + offset, in `unit` or the coded unit.
    `range` then maps 4-20 mA to a quantity, or `per_pulse` makes a count a volume.
    A pressure loses `atmosphere` if `absolute`, and gains `height`, the gauge's height above the pipe.
    """

    table: Literal["holding", "input"] = "holding"
    address: Address | None = Field(default=None, alias="register")
    type: RegisterType = "uint16"
    order: ByteOrder = "ABCD"
    plus: tuple[Register, ...] = ()
    exponent: Exponent | None = None
    unit_code: UnitCode | None = None
    status: StatusBits | None = None
    index: int = Field(default=0, ge=0, le=98)  # which number of an SDI-12 reply or a text line, from 0
    scale: float = 1.0
    offset: float = 0.0
    unit: str | None = None
    range: tuple[str, str] | None = None
    per_pulse: Volume | None = Field(default=None, gt=0)
    absolute: bool = False
    atmosphere: Pressure = Field(default=101.325 / units.GRAVITY, gt=0)
    height: Length = 0.0

    @field_validator("unit")
    @classmethod
    def _known_unit(cls, unit: str | None) -> str | None:
        if unit is not None and unit not in _PLAIN_UNITS and units.dimension_of(unit) is None:
            units.conversion(unit, "pressure")
        return unit

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.scale == 0:
            raise InputError("scale cannot be 0")
        if self.address is not None and self.address + register_count(self.type) > 65536:
            raise InputError(f"a {self.type} at register {self.address} runs past the last register")
        if self.range is not None:
            if units.dimension_of(self.unit or "") != "current":
                raise InputError('range maps 4-20 mA, so unit must be "mA" or "uA"')
            low, high = self.span
            if low == high:
                raise InputError("the two ends of range must differ")
        if self.unit_code is not None:
            kinds = {units.dimension_of(unit) for unit in self.unit_code.codes.values()}
            if len(kinds) > 1 or None in kinds:
                raise InputError("unit_code.codes must all be known units of one quantity")
        if (self.absolute or self.height) and self.dimension != "pressure":
            raise InputError("absolute and height apply to a pressure")
        return self

    @property
    def dimension(self) -> units.Dimension | None:
        if self.range is not None:
            return units.dimension_of(units.split_quantity(self.range[1])[1])
        if self.per_pulse is not None:
            return "volume"
        coded = next(iter(self.unit_code.codes.values())) if self.unit_code else ""
        return units.dimension_of(self.unit or coded)

    @property
    def meter_kind(self) -> MeterKind:
        """What its values are, as a meter."""
        return "rate" if self.dimension == "flow" else "total"

    @property
    def inside_unit(self) -> str | None:
        """The unit its readings are published in."""
        return units.INSIDE_UNIT[self.dimension] if self.dimension else self.unit

    @property
    def span(self) -> tuple[float, float]:
        """What 4 mA and 20 mA stand for, in the inside unit."""
        if self.range is None or self.dimension is None:
            raise InputError('range needs two quantities with units, as in ["0 bar", "4 bar"]')
        low, high = (units.parse_quantity(end, self.dimension) for end in self.range)
        return low, high


class Device(Section):
    """`address` is a Modbus unit, 14 digits for CJ/T 188, or one character for SDI-12."""

    bus: str
    address: int | str | None = None
    profile: str | None = None
    protocol: Protocol = "modbus"
    max_registers: int = Field(default=125, ge=1, le=125)
    max_gap: int = Field(default=0, ge=0, le=123)  # unused registers that one request may span
    crc: bool = False  # SDI-12: ask with aMC!
    swap_identifier: bool = False  # CJ/T 188: send 90 1F, not 1F 90
    prompt: str | None = None  # text gauges: sent to ask for a line; left out, the gauge prints unasked
    points: dict[Name, Point] = Field(min_length=1)


def register_count(register_type: RegisterType) -> int:
    return int(register_type[-2:]) // 16
