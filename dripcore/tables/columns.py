"""The columns that several kinds of file share, with their usual English and Chinese headers."""

import re
import unicodedata
from collections.abc import Collection

from dripcore.errors import InputError, suggestion
from dripcore.tables.headers import Column

LATERAL = Column(
    "lateral",
    "lateral id, lateral name, lateral no, lateral number, line, line id, drip line, dripline, row, "
    "毛管, 毛管编号, 毛管号, 毛管名称, 滴灌带, 滴灌带编号",
)
TIME = Column(
    "time",
    "timestamp, time stamp, date time, date and time, ts, ts generation, unix time, epoch, local time, "
    "time utc, timestamp utc, date time utc, time ms, timestamp ms, 时间, 日期时间, 时刻, 采集时间, 记录时间",
)
DATE = Column("date", "day, 日期")
HEAD = Column(
    "head",
    "head pressure, pressure head, inlet, inlet pressure, upstream pressure, pressure in, p in, p head, h0, "
    "首部压力, 首端压力, 首部水头, 首端水头, 进口压力, 入口压力, 首部, 首端",
    ("pressure",),
)
TAIL = Column(
    "tail",
    "tail pressure, pressure tail, end pressure, outlet, outlet pressure, downstream pressure, pressure out, "
    "p out, p tail, hn, 尾部压力, 尾端压力, 末端压力, 尾部水头, 末端水头, 出口压力, 尾部, 末端",
    ("pressure",),
)


def time_text(day: str, clock: str) -> str:
    """The time of a row, whose date may stand in a column of its own."""
    is_whole = len(clock) >= 16 and not re.match(r"\d\d?:", clock)
    return f"{day.removesuffix('T00:00:00')} {clock}".strip() if day and not is_whole else clock


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


class Names:
    """Matches a file's names to the site's, in any letter case."""

    def __init__(self, known: Collection[str], what: str = "lateral") -> None:
        self._known, self._what = known, what
        folded: dict[str, list[str]] = {}
        for name in known:
            folded.setdefault(_folded(name), []).append(name)
        self._by_folded = {key: names[0] for key, names in folded.items() if len(names) == 1}
        self._hints: dict[str, str] = {}

    def find(self, text: str) -> str | None:
        return text if text in self._known else self._by_folded.get(_folded(text).removesuffix(".0"))  # 3 became 3.0

    def resolve(self, text: str) -> str:
        if name := self.find(text):
            return name
        if not text:
            raise InputError(f"the {self._what}'s name is blank")
        if text not in self._hints and len(self._hints) < 20:  # searching is slow, and few are shown
            self._hints[text] = suggestion(text, self._known)
        raise InputError(f'no {self._what} "{text}" in the site file{self._hints.get(text, "")}')
