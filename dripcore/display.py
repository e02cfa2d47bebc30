"""Quantities for people to read, in the site's choice of units. JSON, MQTT and InfluxDB never come this way."""

from dataclasses import dataclass
from typing import Literal

from dripcore.units import Dimension, from_inside

System = Literal["metric", "us"]
Kind = Literal[
    "pressure", "length", "diameter", "depth", "flow", "main_flow", "volume", "main_volume", "area", "temperature"
]

# What it measures; then the unit and its decimals, metric and US. "main" is for a zone or a station.
_KINDS: dict[Kind, tuple[Dimension, tuple[str, int], tuple[str, int]]] = {
    "pressure": ("pressure", ("m", 2), ("psi", 2)),
    "length": ("length", ("m", 0), ("ft", 0)),
    "diameter": ("length", ("mm", 1), ("in", 3)),
    "depth": ("length", ("mm", 1), ("in", 2)),
    "flow": ("flow", ("L/h", 1), ("gph", 1)),
    "main_flow": ("flow", ("m3/h", 2), ("gpm", 1)),
    "volume": ("volume", ("L", 0), ("gal", 0)),
    "main_volume": ("volume", ("m3", 1), ("gal", 0)),
    "area": ("area", ("ha", 2), ("acre", 2)),
    "temperature": ("temperature", ("degC", 1), ("degF", 1)),
}


@dataclass(frozen=True)
class Display:
    """Values come in inside units, so a depth or a diameter is in m. Unknown is shown as "-"."""

    system: System = "metric"

    @property
    def is_us(self) -> bool:
        return self.system == "us"

    def unit(self, kind: Kind) -> str:
        return self._choice(kind)[0]

    def header(self, title: str, kind: Kind) -> str:
        """As in "head (psi)"."""
        return f"{title} ({self.unit(kind)})"

    def value(self, inside: float, kind: Kind) -> float:
        return from_inside(inside, self.unit(kind), _KINDS[kind][0])

    def number(self, inside: float | None, kind: Kind, decimals: int | None = None) -> str:
        """As in "14.22", for a cell under a `header`."""
        places = self._choice(kind)[1] if decimals is None else decimals
        return "-" if inside is None else f"{self.value(inside, kind):z.{places}f}"

    def text(self, inside: float | None, kind: Kind, decimals: int | None = None) -> str:
        """As in "14.22 psi"."""
        return "-" if inside is None else f"{self.number(inside, kind, decimals)} {self.unit(kind)}"

    def reading(self, inside: float | None, dimension: Dimension | None, unit: str | None) -> tuple[float | None, str]:
        """A point's value and unit. One that has no US form, such as volts, stays as it is."""
        kind = next((kind for kind, (measures, _, _) in _KINDS.items() if measures == dimension), None)
        if kind is None or not self.is_us:
            return inside, unit or ""
        return None if inside is None else self.value(inside, kind), self.unit(kind)

    def _choice(self, kind: Kind) -> tuple[str, int]:
        _, metric, us = _KINDS[kind]
        return us if self.is_us else metric
