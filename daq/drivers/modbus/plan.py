"""Which requests to make: neighbouring registers share one, and no value is ever split."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from dripcore.site import Point
from dripcore.site.hardware import register_count


class Span(NamedTuple):
    table: str
    first: int
    size: int

    @property
    def end(self) -> int:
        return self.first + self.size

    def holds(self, other: "Span") -> bool:
        return self.table == other.table and self.first <= other.first and other.end <= self.end


def spans_of(point: Point, max_registers: int) -> Iterator[Span]:
    """What a point needs. The terms of a total stay together if they can, or it could tick between them."""
    terms = [(point.address or 0, point.type), *((term.address, term.type) for term in point.plus)]
    spans = [Span(point.table, address, register_count(kind)) for address, kind in terms]
    yield from plan(spans, max_registers, 0)
    yield from (Span(point.table, part.address, 1) for part in (point.exponent, point.unit_code, point.status) if part)


def plan(spans: Iterable[Span], max_registers: int, max_gap: int) -> list[Span]:
    requests: list[Span] = []
    for span in sorted(set(spans)):
        last = requests[-1] if requests else None
        if last and last.table == span.table and span.first <= last.end + max_gap:
            size = max(last.end, span.end) - last.first
            if size <= max_registers:
                requests[-1] = last._replace(size=size)
                continue
        requests.append(span)
    return requests
