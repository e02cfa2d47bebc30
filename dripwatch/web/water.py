"""Booked water as the API and the report give it."""

from typing import Any

from analytics.store.records import Records
from analytics.store.water import Water
from dripcore.site import Site


def describe_water(site: Site, subject: str, water: Water) -> dict[str, Any]:
    """Only a zone has an area, and so a depth: a litre on a square metre is a millimetre."""
    area = None if subject in site.laterals else site.zone(subject).area
    return {
        "volume_l": water.volume_l,
        "depth_mm": water.volume_l / area if area else None,
        "by_source": water.by_source,
        "unexplained_l": water.unexplained_l,
    }


def water_by_subject(records: Records, first_day: str, last_day: str) -> dict[str, dict[str, Any]]:
    """Stations, then zones, then laterals. One with no water booked is left out."""
    site, totals = records.site, records.water_totals(first_day, last_day)
    return {name: describe_water(site, name, totals[name]) for name in site.subjects() if name in totals}
