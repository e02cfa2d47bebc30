"""A device's points: where each value is found, and what it means."""

import re
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from dripcore import units
from dripcore.errors import InputError
from dripcore.readings import MeterKind
from dripcore.site.values import Length, Name, Pressure, Section, Volume

RegisterType = Literal[
    "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64", "bcd16", "bcd32", "bcd64"
]
ByteOrder = Literal["ABCD", "CDAB", "BADC", "DCBA"]
Table = Literal["holding", "input", "coil", "discrete"]
Address = Annotated[int, Field(ge=0, le=65535)]
BIT_TABLES = ("coil", "discrete")
BAD_WILDCARD = re.compile(r"[^/][+#]|\+[^/]|#.")

_Codes = Annotated[tuple[int | float, ...], BeforeValidator(lambda one: [one] if isinstance(one, int | float) else one)]
_PLAIN_UNITS = ("V", "mV", "%", "Hz", "m/s", "uS/cm", "mS/cm", "dS/m", "pH", "count")


def register_count(register_type: RegisterType) -> int:
    return int(register_type[-2:]) // 16


def check_topic(topic: str) -> str:
    if not topic.isprintable() or not 0 < len(topic) <= 1000:
        raise InputError("a topic has 1 to 1000 characters, and no control character")
    if BAD_WILDCARD.search(topic):
        raise InputError("in a topic, + stands for one whole level, and # for all the last ones")
    return topic


Topic = Annotated[str, AfterValidator(check_topic)]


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
    `range` then maps 4-20 mA to a quantity, or `per_pulse` makes a count a volume and a frequency a flow.
    A pressure loses `atmosphere` if `absolute`, and gains `height`, the gauge's height above the pipe.
    A state, such as a valve's, has no unit, and reads 1 or 0.
    """

    table: Table = "holding"
    address: Address | None = Field(default=None, alias="register")
    type: RegisterType = "uint16"
    order: ByteOrder = "ABCD"
    plus: tuple[Register, ...] = ()
    exponent: Exponent | None = None
    unit_code: UnitCode | None = None
    status: StatusBits | None = None
    index: int = Field(default=0, ge=0, le=98)  # which number of an SDI-12 reply or a text line, from 0
    topic: Topic | None = None  # where it is published, if not on its device's topic
    field: str | None = Field(default=None, min_length=1)  # its path in a JSON payload; left out, the point's name
    bit: int | None = Field(default=None, ge=0, le=63)  # from the lowest, 0
    state: bool = False  # any number but 0 is "on"
    invert: bool = False
    no_value: _Codes = ()  # raw numbers by which the device says that it has none
    scale: float = 1.0
    offset: float = 0.0
    unit: str | None = None
    range: tuple[str, str] | None = None
    per_pulse: Volume | None = Field(default=None, gt=0)
    per_interval: bool = False  # each value is the volume since the one before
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
        if self.per_interval and self.dimension != "volume":
            raise InputError("per_interval applies to a volume; give a unit such as L, or per_pulse")
        return self

    @model_validator(mode="after")
    def _fits_its_registers(self) -> Self:
        width = 16 * register_count(self.type)
        if self.table in BIT_TABLES and (extra := self.model_fields_set & {"type", "order", "bit", "status"}):
            raise InputError(f"a {self.table} is a single bit, so leave out {', '.join(sorted(extra))}")
        if self.bit is not None and ("int" not in self.type or self.bit >= width):
            raise InputError(f"a {self.type} has no bit {self.bit}; bits of a whole number are counted from 0")
        measuring = self.unit or self.per_pulse or self.unit_code or self.plus or self.exponent
        if self.is_state and (measuring or self.scale != 1 or self.offset):
            raise InputError("a state reads 1 or 0, so it takes no unit, scale or offset")
        if self.address is not None and "float" not in self.type:
            for code in self.no_value:
                if code != int(code) or not -(2 ** (width - 1)) <= code < 2**width:
                    raise InputError(f"a {self.type} cannot hold no_value {code}; give the raw number, before scale")
        return self

    @property
    def is_state(self) -> bool:
        return self.table in BIT_TABLES or self.bit is not None or self.state or self.invert

    @property
    def dimension(self) -> units.Dimension | None:
        if self.range is not None:
            return units.dimension_of(units.split_quantity(self.range[1])[1])
        if self.per_pulse is not None:
            return "flow" if self.unit == "Hz" else "volume"
        coded = next(iter(self.unit_code.codes.values())) if self.unit_code else ""
        return units.dimension_of(self.unit or coded)

    @property
    def meter_kind(self) -> MeterKind:
        """What its values are, as a meter."""
        return "rate" if self.dimension == "flow" else "interval" if self.per_interval else "total"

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
