"""Calm supplies and exact instruments, so that a test sees one thing at a time."""

from simulators import Farm, parse_scenario

HOUR = 3600
_CALM = {"pump_wander": 0, "pressure_spread": 0, "temperature_spread": 0}
_EXACT = {"gauge_noise": "0 m", "gauge_offset": "0 m", "gauge_drift": "0 m", "gauge_gain": 0}


def calm_farm(site, text, instruments=(), **conditions):
    """Its clock starts at 0."""
    tables = {"conditions": _CALM | conditions, "instruments": _EXACT | dict(instruments)}
    settings = "".join(
        f"{table}.{key} = {str(value).lower() if isinstance(value, bool) else repr(value)}\n"
        for table, keys in tables.items()
        for key, value in keys.items()
    )
    return Farm(site, parse_scenario(settings + text), start=0.0)
