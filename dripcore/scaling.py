"""How each point's raw number became a reading. It is stored with the readings, so a wrong scale can be undone."""

import hashlib
from typing import NamedTuple

from dripcore import units
from dripcore.site import Point, Site


class Scaling(NamedTuple):
    """reading = raw * gain + bias. `source` says where the raw number came from; a correction leaves that alone."""

    gain: float
    bias: float
    source: str


def scaling_of(point: Point) -> Scaling:
    source = repr((point.table, point.address, point.type, point.order, point.index, point.field, point.bit))
    if point.is_state:
        return Scaling(-1.0, 1.0, source) if point.invert else Scaling(1.0, 0.0, source)
    # A device that names its own unit is right about it, so only the scale can be at fault.
    dimension = None if point.unit_code else units.dimension_of(point.unit or "")
    factor, shift = units.conversion(point.unit or "", dimension) if dimension else (1.0, 0.0)
    if point.per_pulse:
        factor = point.per_pulse * (3600 if point.dimension == "flow" else 1)
    gain, bias = point.scale * factor, point.offset * factor + shift
    if point.range:
        low, high = point.span
        gain, bias = gain / 16 * (high - low), low + (bias - 4) / 16 * (high - low)
    return Scaling(gain, bias + point.height - (point.atmosphere if point.absolute else 0.0), source)


def scalings_on(site: Site, bus: str) -> dict[tuple[str, str], Scaling]:
    devices = site.devices_on(bus).items()
    return {(name, key): scaling_of(point) for name, device in devices for key, point in device.points.items()}


def digest(scalings: dict[tuple[str, str], Scaling]) -> str:
    return hashlib.sha256(repr(sorted(scalings.items())).encode()).hexdigest()[:8]
