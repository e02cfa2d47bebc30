"""Whether a scenario fits a site."""

import math
from collections.abc import Iterator

from dripcore.errors import SiteError, suggestion
from dripcore.site import Site
from simulators import kinds
from simulators.scenario import Fault, Scenario, Watering, in_whole_zone
from simulators.timetable import takers
from simulators.zone import design_of


def check_against(site: Site, scenario: Scenario) -> None:
    """Raise if the scenario names what the site lacks, or asks what it cannot do."""
    problems = [
        f"{table}.{name}: the site has no such {what}{suggestion(name, known)}"
        for table, what, named, known in (
            ("laterals", "lateral", scenario.laterals, site.laterals),
            ("zones", "zone with a station or instruments", scenario.zones, site.watched_zones()),
            ("stations", "station", scenario.stations, site.stations),
        )
        for name in named
        if name not in known
    ]
    for index, watering in enumerate(scenario.irrigations):
        found = list(_unknown(site, watering)) or _watering_problems(site, watering)
        problems += [f"irrigations.{index}.{problem}" for problem in found]
    for index, fault in enumerate(scenario.faults):
        problems += [f"faults.{index}.{problem}" for problem in list(_unknown(site, fault)) or unfit(site, fault)]
    if problems:
        raise SiteError("scenario", problems)


def _unknown(site: Site, entry: Watering | Fault) -> Iterator[str]:
    zones = {*site.laterals_by_zone(), *site.zones}
    for key, known in (("lateral", site.laterals), ("zone", zones), ("station", site.stations)):
        if (name := getattr(entry, key)) is not None and name not in known:
            yield f'{key}: the site has no "{name}"{suggestion(name, known)}'


def _watering_problems(site: Site, watering: Watering) -> Iterator[str]:
    if watering.lateral and in_whole_zone(site, watering.lateral):
        yield f'lateral: it is watered with its zone; write zone = "{site.laterals[watering.lateral].zone}"'
    if watering.at_once and watering.every:
        most = max(len(takers(site, watering, station)) for station in (None, *site.stations))
        turns = math.ceil(most / watering.at_once)
        if turns * watering.span > watering.every:
            yield f"every: too short for {turns} turns of {watering.span / 3600:g} h; raise it or at_once"


def unfit(site: Site, fault: Fault) -> Iterator[str]:
    """Why what the fault names cannot have it, as "key: cause"."""
    names = [fault.lateral] if fault.lateral else [*site.stations, *site.watched_zones(), *site.laterals]
    struck = [name for name in names if fault.strikes(site, name)]
    if not struck and fault.kind not in kinds.OF_LATERALS:
        owner = "a station" if fault.kind in kinds.OF_STATIONS else "a zone with a station or instruments"
        yield f"kind: {fault.kind} is a fault of {owner}"
    lines = [site.laterals.get(name) or design_of(site, name)[0] for name in struck if name not in site.stations]
    if lines and (fault.position or 0) > min(line.length for line in lines):
        yield "position: past the end of the lateral"
