"""Where a survey's cans stood: on a grid, along a pivot, or across a traveller's lane."""

from dataclasses import replace

from dripcore.errors import InputError
from dripcore.tables.headers import Column, Field, unit_in, unit_of, words
from dripcore.tables.table import Table, cell

_X = Column("x", "offset", ("length",))
_RADIUS = Column("radius", "r, 半径, 距中心距离, 距中心支轴距离", ("length",))
_DISTANCE = Column("distance", "dist, 距离", ("length",))
PLACES = (_X, Column("y", "", ("length",)), _RADIUS, _DISTANCE, Column("side"))

_OF_A_LANE = {"lane", "towpath", "path", "centreline", "centerline", "line", "hose", "gun"}
_OF_A_PIVOT = {"pivot", "centre", "center", "radial"}
_LEFT = ("l", "left", "左")


def match_distance(header: str) -> tuple[Column, str | None] | None:
    """A header such as "Distance from the pivot point (ft)"."""
    parts = set(words(header))
    if not parts & {"distance", "dist"}:
        return None
    column = _X if parts & _OF_A_LANE and "pivot" not in parts else _RADIUS if parts & _OF_A_PIVOT else _DISTANCE
    return column, unit_in(header, column)


class Places:
    """`fields` are by their names in a Survey."""

    def __init__(self, table: Table, is_flow: bool) -> None:
        self._table = table
        is_emitters = is_flow or any(_counts_emitters(field) for field in table.fields.get("emitter", []))
        for field in [field for name in ("x", "radius") for field in table.fields.get(name, [])]:
            is_chosen = field.column.name in table.options.columns or "pivot" in words(field.header)
            if is_emitters and match_distance(field.header) and not is_chosen:  # "distance along the line"
                table.leave_out(field, "as emitters are placed by their order")
        self.fields = {name: found for name in ("x", "y", "radius") if (found := table.field(name))}
        if not self.fields and not is_emitters and "lateral" not in table.fields and (distance := _distance(table)):
            titles = " ".join(text for line, cells in table.sample if line < table.header_line for text in cells)
            is_pivot = "pivot" in words(titles)
            distance.meaning = "from the pivot that the title names" if is_pivot else None
            self.fields = {"radius" if is_pivot else "distances": table.use(distance)}
        self._side = table.field("side") if self.fields else None
        radius = self.fields.get("radius")
        if radius and "x" not in self.fields and (self._side or self._has_minus(radius)):
            radius.meaning = "across a lane, as the cans are on both sides"
            self.fields["x"] = self.fields.pop("radius")

    def _has_minus(self, field: Field) -> bool:
        return any(cell(cells, field)[:1] in ("-", "\u2212") for cells in self._table.sample_rows())

    def read(self, cells: list[str]) -> dict[str, float]:
        is_left = cell(cells, self._side).casefold() in _LEFT
        place = {}
        for name, field in self.fields.items():
            distance = self._table.quantity(cells, field)
            if distance is None:
                raise InputError("the can's position is blank")
            place[name] = -abs(distance) if is_left and name != "y" else distance
        return place


def _counts_emitters(field: Field) -> bool:
    return words(field.header)[:1] not in (["can"], ["no"], ["number"], ["position"])


def _distance(table: Table) -> Field | None:
    """From nothing in particular. A "position" with a unit of length is one too."""
    fields = [*table.fields.get("distance", []), *table.fields.get("emitter", [])]
    return next((found for field in fields if unit_of(found := replace(field, column=_DISTANCE))), None)
