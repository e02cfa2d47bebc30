"""Which of a date's three numbers is the day, which the month and which the year."""

import itertools
import time
from collections.abc import Iterable
from datetime import date, timedelta

from dripcore.tables.numbers import AmbiguityError

Parts = tuple[int, int, int]

ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_ENOUGH_DAYS = 4  # so many dates in a row, days apart, are no coincidence
_FAR_APART = timedelta(days=300)


def as_date(parts: Parts, order: str) -> date:
    year, month, day = (parts[order.index(letter)] for letter in "ymd")
    return date(year if year > 99 else year + (1900 if year >= 70 else 2000), month, day)


def find_order(example: str, dates: Iterable[Parts], orders: list[str]) -> str:
    """The one of `orders` that makes sense of a column's dates. It reads no more of them than it needs."""
    readings: dict[str, list[date]] = {order: [] for order in orders}
    seen: set[Parts] = set()
    for parts in dates:
        if parts in seen:
            continue
        seen.add(parts)
        for order, days in readings.items():
            try:
                days.append(as_date(parts, order))
            except ValueError:
                continue
        if len(seen) >= _ENOUGH_DAYS and len(likely := _continuous(_most_valid(readings))) == 1:
            return next(iter(likely))
    valid = _most_valid(readings)
    likely = _continuous(valid)
    if len(valid) == 1:
        return next(iter(valid))
    recent = _most_recent(valid)
    has_signs = len(likely) == 1 or recent != "ymd"  # a two-digit year seldom comes first, so that needs both
    if recent in likely and has_signs and not {"dmy", "mdy"} <= likely.keys():
        return recent
    rivals = [order for order in valid if order != "ymd"] if {"dmy", "mdy"} <= valid.keys() else list(valid)
    raise AmbiguityError(
        f'"{example}" may have {" or ".join("the " + ORDER_WORDS[order].split()[0] for order in rivals)} first; '
        f"give {' or '.join(f'--date-order {order}' for order in valid)}"
    )


def _most_valid(readings: dict[str, list[date]]) -> dict[str, list[date]]:
    most = max(map(len, readings.values()))
    return {order: days for order, days in readings.items() if len(days) == most}


def _continuous(readings: dict[str, list[date]]) -> dict[str, list[date]]:
    """Taking the day for the year puts each date a year from the last."""

    def leaps(days: list[date]) -> bool:
        return 2 * sum(abs(b - a) > _FAR_APART for a, b in itertools.pairwise(days)) >= max(1, len(days))

    return {order: days for order, days in readings.items() if not leaps(days)} or readings


def _most_recent(readings: dict[str, list[date]]) -> str:
    """The order that gives the latest dates which are not in the future."""
    tomorrow = date(1970, 1, 1) + timedelta(seconds=time.time(), days=2)
    latest = {order: max(days, default=date.min) for order, days in readings.items()}
    return max(latest, key=lambda order: latest[order] if latest[order] <= tomorrow else date.min)
