"""Gauges that read absolute pressure, and codes that stand for no value."""

import math
from dataclasses import dataclass

import numpy as np

from dripcore import units
from dripcore.readings import MeterKind
from dripcore.tables.headers import is_absolute, unit_of, words
from dripcore.tables.logs.cells import Floats
from dripcore.tables.logs.evidence import Evidence
from dripcore.tables.logs.roles import GAUGES, Instrument
from dripcore.tables.numbers import AmbiguityError
from dripcore.tables.table import Field, Table, label_of

# Pressures are in m of water.
_STANDARD_AIR = 101.325 / units.GRAVITY
_ANY_AIR = (6.0, 11.0)  # up to 4,000 m above the sea
_USUAL_AIR = (8.3, 11.0)
_WEATHER = 0.4
_ZERO_ERRORS = 1.0  # between two cheap gauges
_WORKING = 2.0  # the least that a running line stands above a resting one
_ENOUGH = 5

_WIDE_CODES = (2**31 - 1, -(2**31), 2**32 - 1)
_CODES = (0x7FFF, -0x8000, -0x7FFF, 0xFFFF, 0xFFFE, 9999, -9999, -999, *_WIDE_CODES)
_SCALES = (1.0, 0.1, 0.01, 0.001)
_GAUGE_UNITS = ("m", "kPa", "psi", "bar")


@dataclass
class Correction:
    """What to do to one instrument's values: blank the codes beyond its real ones, and take off the air."""

    codes: Floats
    ceiling: float
    air: float = 0.0

    def apply(self, values: Floats) -> int:
        """In place. Returns how many were codes."""
        far = np.flatnonzero((values > self.ceiling) | (values < -_ANY_AIR[1]))
        found = far[_are_codes(values[far], self.codes)] if len(far) else far
        values[found] = math.nan
        if self.air:
            values -= self.air
        return len(found)


def corrections(
    table: Table, instruments: list[Instrument], evidence: Evidence, kind: MeterKind | None
) -> dict[str, Correction]:
    """For one subject's instruments, by role."""
    found = {each.role: _without_codes(table, each, evidence, kind) for each in instruments if each.role != "valve"}
    gauges = {each.role: each.field for each in instruments if each.role in GAUGES and len(evidence.values(each.role))}
    lows = {role: _resting_level(evidence.values(role)) for role in gauges}
    chosen = table.options.pressure_kind
    stated = {role for role, field in gauges.items() if _says_absolute(field)}
    if chosen == "gauge":
        return found
    absolute = set(gauges) if chosen or (not stated and _rests_at_air(table, gauges, lows, evidence, kind)) else stated
    for role in absolute:
        field = gauges[role]
        if lows[role] < _ANY_AIR[0]:
            raise AmbiguityError(
                f'{table.path}: "{label_of(field)}" should be absolute pressure, but it reads far below the air\'s; '
                "check its unit, or give --pressure-kind gauge"
            )
        rests = lows[role] <= _ANY_AIR[1]
        found[role].air = lows[role] if rests else _STANDARD_AIR
        field.meaning = f"absolute, less the {found[role].air * units.GRAVITY:.1f} kPa "
        field.meaning += "that it reads at rest" if rests else "of standard air"
        if not rests:
            table.warn(
                f'"{label_of(field)}" never rests, so the air was taken as at sea level: 0.12 m off for each 100 m up'
            )
    return found


def _says_absolute(field: Field) -> bool:
    return is_absolute(field.unit or "") or bool({"abs", "absolute"} & set(words(field.header))) or "绝" in field.header


def _resting_level(values: Floats) -> float:
    real = values[values > 0] if (values > 0).mean() > 0.95 else values  # a dropout reads 0
    lowest = np.percentile(real, 2, method="higher")
    return float(np.median(real[np.abs(real - lowest) <= _WEATHER]))


def _rests_at_air(
    table: Table, gauges: dict[str, Field], lows: dict[str, float], evidence: Evidence, kind: MeterKind | None
) -> bool:
    """Open emitters cannot hold an atmosphere with no flow. A station's tank can, so only its header can tell."""
    levels = list(lows.values())
    if not levels or not gauges.keys() <= {"head", "tail"} or np.ptp(levels) > _ZERO_ERRORS:
        return False
    role = min(gauges)
    is_low = np.abs(evidence.values(role) - lows[role]) <= _WEATHER
    if not _USUAL_AIR[0] <= lows[role] <= _USUAL_AIR[1] or (evidence.values(role) > lows[role] + _WORKING).sum() < 2:
        return False
    before, after = evidence.around_readings("meter")
    flows = after != before if kind == "total" else after > 0
    low_before, low_now = (np.abs(side - lows[role]) <= _WEATHER for side in evidence.around_readings(role))
    resting = low_before & low_now & ~np.isnan(before)
    if resting.sum() >= _ENOUGH and flows[~low_now].any():
        if is_absolute_pressure := bool(flows[resting].mean() < 0.1):
            table.warn(
                f'"{label_of(gauges[role])}" rests at the air\'s pressure, so it was read as absolute; '
                "if it is not, give --pressure-kind gauge"
            )
        return is_absolute_pressure
    if is_low.mean() > 0.25 and is_low.sum() >= _ENOUGH:
        raise AmbiguityError(
            f'{table.path}: "{label_of(gauges[role])}" never falls below the air\'s pressure, so it may be absolute; '
            "give --pressure-kind absolute or --pressure-kind gauge"
        )
    return False


def _without_codes(table: Table, instrument: Instrument, evidence: Evidence, kind: MeterKind | None) -> Correction:
    """A register's 0x7FFF or 0xFFFF reaches a file scaled, and perhaps in another unit than the sensor's."""
    factors = [table.factor(instrument.field)] if unit_of(instrument.field) else []
    if instrument.role in GAUGES:
        factors += [units.conversion(unit, "pressure").factor for unit in _GAUGE_UNITS]
    is_total = instrument.role == "meter" and kind == "total"  # it passes through 65535 like any other number
    codes = np.multiply.outer(np.multiply.outer(_WIDE_CODES if is_total else _CODES, _SCALES), factors).ravel()
    values = evidence.values(instrument.role)
    ordinary = float(np.percentile(values, 25)) if len(values) else 0.0
    real = np.concatenate([[ordinary], values[values > ordinary]])
    highest = real[-1:] if len(real) == 1 else np.unique(real)[-20:]
    kept = highest[~_are_codes(highest, codes)]
    return Correction(codes, max(1.25 * kept.max(initial=0.0), 0.0 if instrument.role == "meter" else 15.0))


def _are_codes(values: Floats, codes: Floats) -> np.ndarray:
    """To five figures, as a file may have rounded them."""
    if not len(codes):
        return np.zeros(len(values), bool)
    ordered = np.sort(codes)
    above = np.searchsorted(ordered, values)
    sides = ordered[np.clip([above - 1, above], 0, len(ordered) - 1)]
    return np.asarray((np.abs(values - sides) <= 5e-5 * np.abs(sides)).any(axis=0))
