"""What `replay` prints, for people and as JSON."""

from typing import Any

from analytics.replay import Replayed
from analytics.results import Irrigation, Status, to_json
from dripcore.display import Kind
from dripcore.site import Site
from dripcore.tables.understanding import some_of
from dripwatch.console import local, number, print_alert, print_table, printable

_SOURCES = {
    "meter": "its meter",
    "rate": "a rate",
    "station": "the station's meter",
    "apportioned": "apportioned",
    "unconfirmed": "unconfirmed",
}


def as_json(result: Replayed, site: Site) -> dict[str, Any]:
    """Laterals, zones and stations each have a key for their water, since one's includes another's."""
    found = {"irrigations": result.irrigations, "alerts": list(result.alerts.values())}
    listed: dict[str, Any] = to_json(found | {"zones": result.zones, "events": result.events}, site.tzinfo)
    listed |= {"water": {}, "zone_water": {}, "station_water": {}}
    for name, days in result.water.items():
        water = {"volume_l": sum(days.values()), "days": days, "sources": result.sources[name]}
        if (kind := _kind_of(name, site)) == "station":
            water["unexplained_l"] = result.unexplained[name]
        listed["water" if kind == "lateral" else f"{kind}_water"][name] = water
    unjudged = {
        name: {"judgement": status.judgement, "reason": status.reason, "explanation": status.explanation}
        for name, status in _unjudged(result).items()
    }
    return listed | {"not_judged": unjudged, "warnings": result.warnings}


def print_all(result: Replayed, site: Site) -> None:
    runs: dict[str, list[Irrigation]] = {"lateral": [], "zone": [], "station": []}
    for run in result.irrigations:
        runs[_kind_of(run.subject, site)].append(run)
    if runs["lateral"] or not (site.stations or site.watched_zones()):
        _print_laterals(runs["lateral"], site)
    for kind in ("zone", "station"):
        if runs[kind]:
            _print_mains(kind, runs[kind], site)
    _print_water(result, site)
    _print_unjudged(result)
    print(f"\nAlerts: {len(result.alerts) or 'none'}")
    for alert in result.alerts.values():
        print_alert(alert, site.tzinfo, site.display)


def _kind_of(name: str, site: Site) -> str:
    return "lateral" if name in site.laterals else "station" if name in site.stations else "zone"


def _when(run: Irrigation, site: Site) -> list[str]:
    return [run.subject, local(run.start, site.tzinfo), number((run.end - run.start) / 60, 0)]


def _print_laterals(runs: list[Irrigation], site: Site) -> None:
    show = site.display
    volume, flow = show.unit("volume"), show.unit("flow")
    print_table(
        ["lateral", "start", "minutes", f"volume {volume}", f"timed {flow}", f"cumulative {flow}", "reduction %"],
        (
            [
                *_when(run, site),
                show.number(run.volume_l, "volume", 1),
                show.number(run.flow_timed_lph, "flow"),
                show.number(run.flow_cumulative_lph, "flow"),
                number(run.reduction_pct),
            ]
            for run in runs
        ),
    )


def _print_mains(kind: str, runs: list[Irrigation], site: Site) -> None:
    show = site.display
    print_table(
        [
            kind,
            "start",
            "minutes",
            f"volume {show.unit('main_volume')}",
            f"flow {show.unit('main_flow')}",
            "water from",
        ],
        (
            [
                *_when(run, site),
                show.number(run.volume_l, "main_volume"),
                show.number(run.flow_cumulative_lph, "main_flow"),
                _SOURCES.get(run.volume_source or "", "-"),
            ]
            for run in runs
        ),
        title=" ",
    )


def _print_water(result: Replayed, site: Site) -> None:
    show, totals = site.display, {name: sum(days.values()) for name, days in result.water.items()}
    if laterals := [name for name in totals if name in site.laterals]:
        title = "Water in all" if len(laterals) == len(totals) else "Water of the monitored laterals"
        total = show.text(sum(totals[name] for name in laterals), "volume", 1)
        print(f"\n{title}: {total}{_doubts(result, laterals, site, 'volume')}")
    mains = [name for name in site.subjects() if name in totals and name not in site.laterals]
    if mains:
        print("\nWater (a station's includes its zones'):" if site.stations else "\nWater:")
    for name in mains:
        total = show.text(totals[name], "main_volume")
        print(f"  {_kind_of(name, site)} {printable(name)}: {total}{_doubts(result, [name], site, 'main_volume')}")


def _doubts(result: Replayed, names: list[str], site: Site, kind: Kind) -> str:
    """The parts of a total that no meter counted, or that no zone explains."""
    parts = {
        words: sum(result.sources[name].get(source, 0.0) for name in names)
        for source, words in (("rate", "from a rate"), ("apportioned", "apportioned"), ("unconfirmed", "unconfirmed"))
    }
    parts["unexplained"] = sum(result.unexplained[name] for name in names)
    told = [f"{site.display.text(litres, kind)} {words}" for words, litres in parts.items() if litres >= 0.5]
    return f", of which {' and '.join(told)}" if told else ""


def _unjudged(result: Replayed) -> dict[str, Status]:
    return {name: status for name, status in result.statuses.items() if status.judgement not in ("sound", "faulty")}


def _print_unjudged(result: Replayed) -> None:
    by_reason: dict[str, list[str]] = {}
    for name, status in _unjudged(result).items():
        by_reason.setdefault(status.explanation or status.judgement, []).append(name)
    if by_reason:
        print("\nNot judged:")
    for why, names in by_reason.items():
        print(printable(f"  {some_of(names)}: {why}"))
