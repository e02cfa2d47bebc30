import math
import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from dripcore.errors import InputError
from dripwatch import console
from dripwatch.console import JsonOption, SiteArgument

if TYPE_CHECKING:
    from analytics.store.records import Records
    from analytics.worker.reprocessing import Prepared
    from dripcore.site import Site

app = console.new_app()


@app.command()
def reprocess(
    site_file: SiteArgument,
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="Laterals, zones or stations; left out, all.")
    ] = None,
    since: Annotated[str | None, typer.Option(help="From this day.")] = None,
    until: Annotated[str | None, typer.Option(help="Up to, and not including, this one.")] = None,
    as_recorded: Annotated[
        bool, typer.Option("--as-recorded", help="A scale changed because the sensor did: old readings were right.")
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Do not ask before correcting readings.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Work the results out again from the stored readings, as after correcting a length, a unit or a scale."""
    from analytics.worker import commands, reprocessing
    from analytics.worker.coverage import whole_days
    from analytics.worker.offline import submit_at_once

    with console.open_records(site_file) as records:
        site = records.site
        start = console.moment("--since", since, site.tzinfo) if since else -math.inf
        end = console.moment("--until", until, site.tzinfo) if until else math.inf
        if start >= end:
            raise InputError("--since must be before --until")
        subjects = _with_their_farms(site, names)
        corrected = reprocessing.described_corrections(records, subjects) if not as_recorded else []
        for line in corrected:
            print(console.printable(line), file=sys.stderr)
        if corrected and not yes and sys.stdin.isatty():
            typer.confirm("Were they wrong? If a sensor was replaced, use --as-recorded", abort=True, err=True)
        with reprocessing.scratch(site, records.db) as parts:
            done = reprocessing.prepare(
                records, parts, subjects, whole_days(site, (start, end)), as_recorded, _Progress()
            )
            if done.plan.spans:
                submit_at_once(records, commands.Replace(done.token))
        _report(records, done, subjects, corrected, as_json)


def _with_their_farms(site: "Site", names: list[str] | None) -> set[str]:
    """A zone takes in its laterals. Zones that share a station's meter are worked out together."""
    from analytics.store.subjects import level_in, watched

    laterals, chosen = site.laterals_by_zone(), set(names or watched(site))
    for name in chosen - set(laterals):
        level_in(site, name)
    zones = (site.zone(site.laterals[name].zone if name in site.laterals else name) for name in list(chosen))
    chosen |= {zone.station for zone in zones if zone.station}
    chosen |= {zone for name in chosen for zone in site.zones_of(name)}
    chosen |= {lateral for name in chosen - set(site.laterals) for lateral in laterals.get(name, ())}
    return chosen & set(watched(site))


class _Progress:
    """One line that counts up on a terminal; elsewhere, a line for each tenth."""

    def __init__(self) -> None:
        self._shown = -1
        self._step = 1 if sys.stderr.isatty() else 10

    def __call__(self, done: int, total: int) -> None:
        percent = 100 * done // max(1, total) // self._step * self._step
        if percent > self._shown:
            self._shown, end = percent, "\r" if self._step == 1 and percent < 100 else "\n"
            print(f"Reprocessing {total:,} readings: {percent} %", end=end, file=sys.stderr, flush=True)


def _report(records: "Records", done: "Prepared", subjects: set[str], corrected: list[str], as_json: bool) -> None:
    from analytics.results import Irrigation

    rows: dict[str, dict[str, Any]] = {}
    for name in sorted(subjects):
        again = sum(records.count(Irrigation, name, span) for span in done.plan.spans.get(name, ()))
        rows[name] = {"irrigations": again, "irrigations_kept": records.count(Irrigation, name) - again}
    if done.unreadable:
        console.warn(f"{done.unreadable} stored readings are damaged, and were left out")
    if as_json:
        console.print_json({"readings": done.readings, "corrections": corrected, "subjects": rows})
    elif not done.plan.spans:
        print("No raw readings are stored for that, so every result stays as it was.")
    else:
        console.print_table(
            ["name", "irrigations worked out again", "kept as they were"],
            ([name, *map(str, counts.values())] for name, counts in rows.items()),
        )
