"""Stopwatch times. Typed as 1:27, one becomes 1:27:00 in a spreadsheet, which takes it for hours and minutes."""

import math
import re

from dripcore.tables.headers import clock_form
from dripcore.tables.numbers import AmbiguityError, starts_with_hours
from dripcore.tables.table import Field, Table, label_of

_WHOLE_MINUTES = re.compile(r".*\d:\d\d:00(?:[.,]0+)?(?: ?[AP]M)?", re.IGNORECASE)
_HOUR_S = 3600.0


def read_stopwatch(table: Table, text: str, field: Field, expected_s: float | None = None) -> float | None:
    """Seconds. `expected_s` is roughly what a sound line would take; the two readings are 60 times apart."""
    seconds = table.parse(text, field)
    form = clock_form(field.unit)
    if not seconds or not _WHOLE_MINUTES.fullmatch(text) or form == "h:m:s" or starts_with_hours(field.unit):
        return seconds
    is_too_long = seconds > expected_s * math.sqrt(60) if expected_s else seconds >= _HOUR_S or _all_whole(table, field)
    if form == "m:s" and (is_too_long or seconds >= _HOUR_S):
        table.understood.note(f'"{label_of(field)}" has minutes and seconds that were stored as hours and minutes')
        return seconds / 60
    if is_too_long and (expected_s or seconds >= _HOUR_S):
        raise AmbiguityError(
            f'{label_of(field)}: "{text}" may be minutes and seconds that a spreadsheet stored as hours and minutes; '
            "give --unit duration=mm:ss if so, or else --unit duration=h:mm:ss"
        )
    return seconds


def _all_whole(table: Table, field: Field) -> bool:
    """Times that differ and never have any seconds were not stored as they were meant."""
    texts = {cells[field.index].strip() for cells in table.sample_rows()[:100] if field.index < len(cells)} - {""}
    return len(texts) > 1 and all(map(_WHOLE_MINUTES.fullmatch, texts))
