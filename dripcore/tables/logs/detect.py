"""Which shape a log has."""

import itertools
from dataclasses import replace
from pathlib import Path
from typing import Literal

from dripcore.errors import InputError
from dripcore.site import Site
from dripcore.tables.columns import TIME, time_text
from dripcore.tables.headers import words
from dripcore.tables.heading import is_called
from dripcore.tables.logs.readings import shape_of_readings, unit_from_name
from dripcore.tables.logs.roles import DURATION, GAUGES, INSTRUMENTS, SiteColumns
from dripcore.tables.logs.runs import Runs
from dripcore.tables.logs.sensors import Sensors, label_columns
from dripcore.tables.logs.shape import Shape
from dripcore.tables.logs.stamps import Stamps
from dripcore.tables.numbers import AmbiguityError
from dripcore.tables.options import TableOptions
from dripcore.tables.source import Source
from dripcore.tables.table import Field, Table, cell

_ENOUGH_ROWS = 8  # to tell a pattern from chance
_LOGGERS_PACE_S = 900.0


def open_table(
    path: Path, site: Site, known: SiteColumns, options: TableOptions, source: Source | None = None
) -> Table:
    table = Table(path, known.columns(), options, site.subjects(), source=source, also=known.match)
    fields = table.fields
    if "time" not in fields and "recorded" in fields:
        fields["time"] = [replace(fields.pop("recorded")[-1], column=TIME)]
    is_length = "time" in fields and DURATION.dimension_for(fields["time"][0].unit or "")
    if is_length and "start" in fields and "duration" not in fields:  # start, zone, time (min)
        fields["duration"] = [replace(field, column=DURATION) for field in fields.pop("time")]
    for field in fields.get("duration", []):
        unit_from_name(field)
    return table


def shape_of(path: Path, site: Site, options: TableOptions, given: str | None) -> Shape:
    known = SiteColumns(site)
    # In a file with a row for each sensor, the instruments that a user names are not headers.
    instruments = {*INSTRUMENTS, *known.own}
    structure = {name: text for name, text in options.columns.items() if name not in instruments}
    chosen = [text for name, text in options.columns.items() if name in instruments]
    is_placed = any(text.startswith("#") for text in chosen)
    table = open_table(
        path, site, known, options if is_placed else replace(options, columns=structure, skip_columns=())
    )
    has_instruments = bool(instruments & table.fields.keys()) and "_value" not in table.header
    names_headers = any(is_called(header, text) for header in table.header for text in chosen)
    if label_columns(table, table.header) and not (is_placed or has_instruments or names_headers):
        return Sensors(table, site, known, options, given)
    if table.options != options:
        table = open_table(path, site, known, options, table.source)
    rows = _rows_are(table, site)
    if rows == "runs":
        return Runs(table, site, given)
    if rows == "intervals" and table.fields.keys() >= {"start", "end"}:
        table.understood.note("each row follows on from the last, so they are a meter's intervals and no runs")
        return shape_of_readings(table, site, Stamps(table, site, table.field("end")), given)
    return shape_of_readings(table, site, Stamps(table, site, table.field("time") or table.field("start")), given)


def _rows_are(table: Table, site: Site) -> Literal["runs", "intervals", "readings"]:
    """A run has a length. But a logger's row may carry the time it has run, and InfluxDB's the span of its query."""
    fields = table.fields
    if not fields.keys() & {"duration", "end"} or "_stop" in table.header:
        return "readings"
    says_start = "start" in fields and "time" not in fields
    has_gauges = any(name.rpartition(".")[2] in GAUGES or "." in name for name in fields)
    has_total = any({"meter", "cumulative", "counter"} & set(words(field.header)) for field in fields.get("meter", []))
    if not says_start and (has_gauges or has_total):
        return "readings"
    pairs = [pair for own in _spans(table, site).values() for pair in itertools.pairwise(sorted(set(own)))]
    if len(pairs) >= _ENOUGH_ROWS and sum(abs(one[1] - other[0]) <= 1 for one, other in pairs) > 0.8 * len(pairs):
        return "intervals"
    crowded = sum(other[0] < max(one[1], one[0] + _LOGGERS_PACE_S) for one, other in pairs)
    rises, falls = (sum(sign * (other[2] - one[2]) > 0 for one, other in pairs) for sign in (1, -1))
    is_log = 2 * crowded > len(pairs) or rises >= 3 + 10 * falls
    return "readings" if is_log and not says_start else "runs"


def _spans(table: Table, site: Site) -> dict[tuple[str, ...], list[tuple[float, float, float]]]:
    """The first rows that can be read, as (start, end, water), by the names in them."""

    def first(*names: str) -> Field | None:
        return next((table.fields[name][0] for name in names if name in table.fields), None)

    date, start, end, duration = first("date"), first("start", "time", "date"), first("end"), first("duration")
    owners = [first(name) for name in ("lateral", "zone", "station", "valve", "subject")]
    water, spans = first("meter", "flow"), dict[tuple[str, ...], list[tuple[float, float, float]]]()
    if start is None:
        return spans
    clock = table.time_parser(start, site.tzinfo)
    for cells in table.sample_rows()[:500]:
        day = "" if date is start else cell(cells, date)
        try:
            begins = clock.parse(time_text(day, cell(cells, start)))
            if duration:
                ends = begins + (table.quantity(cells, duration, unit_optional=True) or 0.0)
            else:
                ends = clock.parse(time_text(day, cell(cells, end)))
            litres = table.quantity(cells, water, unit_optional=True) if water else None
            spans.setdefault(tuple(cell(cells, owner) for owner in owners), []).append((begins, ends, litres or 0.0))
        except AmbiguityError:
            break  # the reader will meet it again, and say where
        except InputError:
            continue
    return spans
