"""Which season a day belongs to."""

from dripcore.site import Site


def season_of(site: Site, day: str) -> int:
    """The year in which the season that holds this day ("2026-06-01") began."""
    return int(day[:4]) - (day[5:] < site.analysis.season_starts)
