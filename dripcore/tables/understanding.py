"""How a file was understood, so that no choice of ours is made in silence."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from datetime import UTC, tzinfo
from typing import Any

from dripcore.times import iso

_MOST_NAMED = 8


@dataclass(frozen=True)
class ColumnUse:
    name: str  # ours, as `--column` takes it
    header: str
    position: int  # counted from 1
    unit: str | None = None
    meaning: str | None = None

    def text(self, by_position: bool) -> str:
        source = f"#{self.position}" if by_position or not self.header else f'"{self.header}"'
        details = ", ".join(filter(None, (self.unit, self.meaning)))
        return f"{self.name} = {source}" + (f" [{details}]" if details else "")


@dataclass
class Understanding:
    shape: str = "a table"
    columns: list[ColumnUse] = field(default_factory=list)
    rows: int = 0
    start: float | None = None
    end: float | None = None
    zone: tzinfo = UTC  # in which `start` and `end` are shown
    left_out: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def lines(self) -> list[str]:
        """In brief; `to_json` has it all."""
        span = "" if self.start is None else f", {iso(self.start, self.zone)} to {iso(self.end, self.zone)}"
        lines = [f"{self.shape}, {counted(self.rows, 'row')}{span}"]
        if self.columns:
            headers = Counter(column.header for column in self.columns)
            lines.append(some_of([column.text(headers[column.header] > 1) for column in self.columns], "; "))
        if self.notes:
            lines.append(some_of(self.notes, "; "))
        if self.left_out:
            lines.append(f"left out: {some_of(self.left_out, '; ')}")
        return lines

    def to_json(self) -> dict[str, Any]:
        return {
            "shape": self.shape,
            "columns": [asdict(column) for column in self.columns],
            "rows": self.rows,
            "start": iso(self.start, self.zone),
            "end": iso(self.end, self.zone),
            "left_out": self.left_out,
            "notes": self.notes,
            "summary": self.lines(),
        }


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def some_of(texts: Sequence[str], joint: str = ", ") -> str:
    more = [f"and {len(texts) - _MOST_NAMED:,} more"] if len(texts) > _MOST_NAMED else []
    return joint.join([*texts[:_MOST_NAMED], *more])
