"""Units. Inside there is one for each quantity; everything else is converted at the edges."""

import math
import re
import unicodedata
from functools import lru_cache
from typing import Literal, NamedTuple

from dripcore.errors import InputError, suggestion

Dimension = Literal[
    "pressure", "length", "volume", "flow", "time", "temperature", "current", "area", "rate", "flow_per_length"
]

INSIDE_UNIT: dict[Dimension, str] = {
    "pressure": "m",
    "length": "m",
    "volume": "L",
    "flow": "L/h",
    "time": "s",
    "temperature": "degC",
    "current": "mA",
    "area": "m2",
    "rate": "mm/h",
    "flow_per_length": "L/h/m",
}

GRAVITY = 9.80665  # m/s2; also kPa in a metre of water
_FOOT = 0.3048
_GALLON = 3.785411784
_ACRE = 4046.8564224
_LENGTHS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": _FOOT, "in": 0.0254}
_VOLUMES = {
    "L": 1.0,
    "mL": 0.001,
    "m3": 1000.0,
    "gal": _GALLON,
    "impgal": 4.54609,
    "ft3": 1000 * _FOOT**3,
    "floz": _GALLON / 128,
    "cL": 0.01,
    "dL": 0.1,
    "hL": 100.0,
    "kL": 1000.0,
    "kgal": 1000 * _GALLON,
    "ccf": 100_000 * _FOOT**3,
    "acre-in": _ACRE * 25.4,
    "acre-ft": _ACRE * 1000 * _FOOT,
    "megalitre": 1e6,
}
_TIMES = {"s": 1.0, "ms": 0.001, "min": 60.0, "h": 3600.0, "d": 86400.0}
_KILOPASCALS = {"kPa": 1.0, "Pa": 0.001, "hPa": 0.1, "MPa": 1e3, "bar": 100.0, "mbar": 0.1, "atm": 101.325}

_FACTORS: dict[Dimension, dict[str, float]] = {
    "pressure": {
        **_LENGTHS,
        **{unit: kpa / GRAVITY for unit, kpa in _KILOPASCALS.items()},
        "psi": 6.894757293168 / GRAVITY,
        "kgf/cm2": 10.0,
    },
    "length": {**_LENGTHS, "km": 1000.0, "yd": 3 * _FOOT},
    "volume": _VOLUMES,
    "flow": {
        f"{volume}/{time}": litres * 3600 / _TIMES[time]
        for volume, litres in _VOLUMES.items()
        for time in ("h", "min", "s", "d")
    },
    "time": _TIMES,
    "temperature": {"degC": 1.0, "degF": 5 / 9, "K": 1.0},
    "current": {"mA": 1.0, "uA": 0.001},
    "area": {"m2": 1.0, "ha": 1e4, "acre": _ACRE, "mu": 1e4 / 15, "ft2": _FOOT**2},
    "rate": {"mm/h": 1.0, "cm/h": 10.0, "in/h": 25.4, "mm/min": 60.0, "in/min": 1524.0},
    "flow_per_length": {"L/h/m": 1.0},  # any flow over any length: see `_per_length`
}
_OFFSETS = {"degF": -32 * 5 / 9, "K": -273.15}

_SPELLINGS = {
    "m": "meter meters metre metres mh2o mwc 米 米水柱",
    "cm": "cmh2o 厘米",
    "mm": "mmh2o 毫米",
    "ft": "foot feet fth2o ' ′",
    "in": 'inch inches inh2o " ′′',
    "kPa": "千帕",
    "MPa": "兆帕",
    "psi": "psig",
    "bar": "bars barg",
    "kgf/cm2": "kg/cm2",
    "L": "liter liters litre litres ltr 升",
    "mL": "cm3 cc 毫升",
    "m3": "立方米 方 cbm cubicmeters cubicmetres",
    "gal": "gallon gallons usgal",
    "ft3": "cuft cf",
    "dL": "deciliter deciliters decilitre decilitres",
    "kL": "kiloliter kiloliters kilolitre kilolitres",
    "acre-in": "ac-in acin acrein acre-inch acre-inches acreinch acreinches",
    "acre-ft": "ac-ft acft acreft af acre-foot acre-feet acrefoot acrefeet",
    "megalitre": "megalitres megaliter megaliters",
    "s": "sec secs second seconds 秒",
    "min": "mins minute minutes 分 分钟",
    "h": "hr hrs hour hours 时 小时",
    "d": "day days 天",
    "L/h": "lph",
    "L/min": "lpm",
    "L/s": "lps",
    "gal/h": "gph",
    "gal/min": "gpm",
    "m3/h": "cmh m3h",
    "ft3/s": "cfs",
    "degC": "c °c",
    "degF": "f °f",
    "uA": "μa",
    "acre": "acres ac",
    "mu": "亩",
}
_CANONICAL = {unit.casefold(): unit for factors in _FACTORS.values() for unit in factors} | {
    spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings.split()
}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.DOTALL)
_FRACTION = re.compile(
    r"\s*([-+]?)(?:(\d{1,9})[\s-]+)?(\d{1,9})\s*[/⁄]\s*([1-9]\d{0,8})(?![\d.,/])\s*(.*?)\s*", re.DOTALL
)
_PER_LENGTH = re.compile(r"(.+)(?:/|\bper\b)\s*(\d{1,6}(?:\.\d+)?)?\s*([^\d/]+)", re.IGNORECASE)


class Conversion(NamedTuple):
    """inside value = value * factor + offset"""

    factor: float
    offset: float = 0.0


@lru_cache(maxsize=1024)
def _canonical(unit: str) -> str:
    folded = re.sub(r"\sper\s", "/", unicodedata.normalize("NFKC", unit).casefold())
    folded = re.sub(r"[\s^]", "", folded)
    folded = re.sub(r"[·*.]?(h|s|min)[-−]1$", r"/\1", folded)  # L·h-1, as journals print it
    return _CANONICAL.get(folded) or "/".join(_CANONICAL.get(part, part) for part in folded.split("/"))


def _per_length(unit: str) -> float | None:
    """L/h for each metre, from a tape's rating such as "gpm per 100 ft" or "L/h/100 m"."""
    match = _PER_LENGTH.fullmatch(unit.strip())
    if not match:
        return None
    flow, length = _FACTORS["flow"].get(_canonical(match[1])), _FACTORS["length"].get(_canonical(match[3]))
    count = float(match[2] or 1)
    return flow / (count * length) if flow and length and count else None


def usual_spelling(unit: str) -> str:
    """As "kPa" for "kpa". One that differs by more than its capitals stays as it is."""
    return _canonical(unit) if _canonical(unit).casefold() == unit.casefold() and dimension_of(unit) else unit


def dimension_of(unit: str) -> Dimension | None:
    """What a unit measures, or None if it is unknown. Lengths count as pressure: metres of water."""
    name = _canonical(unit)
    found = next((dimension for dimension, factors in _FACTORS.items() if name in factors), None)
    return found or ("flow_per_length" if _per_length(unit) else None)


def is_unit(unit: str, dimension: Dimension) -> bool:
    return bool(_per_length(unit)) if dimension == "flow_per_length" else _canonical(unit) in _FACTORS[dimension]


@lru_cache(maxsize=256)
def conversion(unit: str, dimension: Dimension) -> Conversion:
    """How to bring a value in `unit` to the inside unit."""
    if dimension == "flow_per_length":
        if factor := _per_length(unit):
            return Conversion(factor)
        raise InputError(f'"{unit}" is not a flow for a length of tape, such as "gpm per 100 ft" or "L/h per 100 m"')
    name, factors = _canonical(unit), _FACTORS[dimension]
    if name not in factors:
        hint = suggestion(unit, factors) or f"; use one such as {', '.join(list(factors)[:6])}"
        raise InputError(f'"{unit}" is not a unit of {dimension}{hint}')
    return Conversion(factors[name], _OFFSETS.get(name, 0.0))


def to_inside(value: float, unit: str, dimension: Dimension) -> float:
    factor, offset = conversion(unit, dimension)
    return value * factor + offset


def from_inside(value: float, unit: str, dimension: Dimension) -> float:
    factor, offset = conversion(unit, dimension)
    return (value - offset) / factor


def split_quantity(text: str) -> tuple[float, str]:
    """Split "16 mm" into (16.0, "mm"), and "1 3/8 in" into (1.375, "in"). The unit is empty for a bare number."""
    # Without the space, normalising would make 1⅜ into 13/8.
    plain = unicodedata.normalize("NFKC", re.sub(r"(?<=\d)(?=[¼-¾⅐-⅞])", " ", text)).replace("\u2212", "-")
    if fraction := _FRACTION.fullmatch(plain):
        sign, whole, above, below, unit = fraction.groups()
        return (int(whole or 0) + int(above) / int(below)) * (-1 if sign == "-" else 1), unit
    match = _QUANTITY.fullmatch(plain)
    if not match or not math.isfinite(float(match[1])):
        raise InputError(f'"{text}" is not a number with a unit')
    if match[2].startswith(","):
        raise InputError(f'"{text}" has a comma; write decimals with a point, and no thousands separator')
    return float(match[1]), match[2]


def parse_quantity(text: str, dimension: Dimension, default_unit: str | None = None) -> float:
    """Read "16 mm" as 0.016. A bare number other than 0 needs `default_unit`."""
    value, unit = split_quantity(text)
    unit = unit or default_unit or ""
    if not unit and value != 0:
        raise InputError(f'{text} needs a unit, as in "{value:g} {INSIDE_UNIT[dimension]}"')
    inside = to_inside(value, unit or INSIDE_UNIT[dimension], dimension)
    if not math.isfinite(inside):
        raise InputError(f'"{text}" is too large')
    return inside
