"""A logger's clock that slipped, told apart from rows that are merely out of order.

Sorting is right for exports that overlap or were joined in the wrong order. It is wrong for a clock that fell back: the
rows are in order, and their times are not. Such rows are moved to fit between their neighbours.
"""

import itertools
import time
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np

from dripcore.tables.dates import EARLIEST
from dripcore.tables.logs.cells import Floats
from dripcore.tables.logs.roles import Instrument
from dripcore.tables.logs.spool import KEY, LINE, TIME, VALUES, Spool, by_key
from dripcore.tables.numbers import AmbiguityError
from dripcore.tables.table import Table
from dripcore.tables.understanding import counted

_YEAR_S = 365 * 86400.0
_SLACK_S = 120.0  # sensors that report for themselves overtake one another
_LOST_S = 0.8 * _YEAR_S  # a clock this wrong was lost, and not just adjusted
_NO_ARCHIVE_S = 10 * _YEAR_S
_MOST_JUMPS = 500  # more is disorder
_FEWEST_VALUES = 3
_PLAUSIBLE_STEPS = 20  # of water, while the logger restarted


@dataclass
class _Move:
    start: int
    stop: int
    seconds: float


def mend_clock(table: Table, spool: Spool, meters: list[Instrument]) -> Spool:
    """The rows in the file's order, with the times of any slip put right. `meters` may hold running totals."""
    moves: list[_Move] = []
    if (not spool.is_sorted or spool.largest_step > _LOST_S) and table.options.backward_times != "sort":
        moves = _Slips(table, spool, meters).moves()
    if not moves and spool.is_sorted and spool.read(0, 1)[0, TIME] >= EARLIEST:
        return spool
    for move in moves[:10]:
        first, last = spool.read(move.start, move.start + 1)[0], spool.read(move.stop - 1, move.stop)[0]
        wrong, right = (f"{_local(first[TIME] + shift, table):%Y-%m-%d %H:%M}" for shift in (0, move.seconds))
        table.warn(
            f"line {first[LINE]:.0f}: the logger's clock jumps to {wrong}. The rows to line {last[LINE]:.0f} were "
            f"moved to start at {right}, so their times are estimates; --backward-times sort takes them as written"
        )
    if moves:
        table.understood.note(
            f"moved {counted(sum(move.stop - move.start for move in moves), 'row')} with a wrong clock"
        )
    mended = Spool(spool.slots)
    for start, rows in spool.blocks():
        for move in moves:
            rows[max(0, move.start - start) : max(0, move.stop - start), TIME] += move.seconds
        for line in rows[rows[:, TIME] < EARLIEST, LINE].tolist():
            table.reject(int(line), "its time is not between 1980 and 2200; the logger's clock was not set")
        mended.append(rows[rows[:, TIME] >= EARLIEST])
    return mended


def _local(moment: float, table: Table) -> datetime:
    return datetime.fromtimestamp(moment, table.understood.zone)


class _Slips:
    def __init__(self, table: Table, spool: Spool, meters: list[Instrument]) -> None:
        self._table, self._spool, self._meters = table, spool, meters
        self._has_warned = False
        jumps = list(itertools.islice(self._jumps(), _MOST_JUMPS + 1))
        is_disorder = len(jumps) > min(_MOST_JUMPS, max(2, len(spool) / 4))
        self._cuts = [0, *([] if is_disorder else jumps), len(spool)]  # between them, time runs on

    def _jumps(self) -> Iterator[int]:
        for start, steps in self._steps(1, len(self._spool)):
            yield from (start + np.flatnonzero((steps < -_SLACK_S) | (steps > _LOST_S))).tolist()

    def _steps(self, start: int, stop: int) -> Iterator[tuple[int, Floats]]:
        """The seconds from the row above to each row."""
        for at in range(start, stop, self._spool.block_rows):
            yield at, np.diff(self._spool.read(at - 1, min(stop, at + self._spool.block_rows))[:, TIME])

    def _time(self, row: int) -> float:
        return float(self._spool.read(row, row + 1)[0, TIME])

    def moves(self) -> list[_Move]:
        moves: list[_Move] = []
        for start, cut, stop in zip(self._cuts, self._cuts[1:], self._cuts[2:], strict=False):
            jump = self._time(cut) - self._time(cut - 1)
            last = moves[-1] if moves else _Move(0, 0, 0.0)
            move = self._at_leap(start, cut, stop, jump) if jump > 0 else self._at_fall(start, cut, stop, -jump, last)
            moves += [move] if move else []
        return moves

    def _at_leap(self, start: int, cut: int, stop: int, leap: float) -> _Move | None:
        """A log may begin before its clock was set, or end with one that ran off into the future."""
        if start == 0 and _is_unset(self._time(0), leap) and _is_default_date(self._time(0)):
            return _Move(0, cut, leap - self._pace(cut, stop))
        if stop == len(self._spool) and leap > _NO_ARCHIVE_S and self._time(cut) > time.time() + _YEAR_S:
            return _Move(cut, stop, self._pace(start, cut, from_end=True) - leap)
        return None

    def _at_fall(self, start: int, cut: int, stop: int, fall: float, last: _Move) -> _Move | None:
        carried = last.seconds if last.stop == cut else 0.0
        if not (carried and self._is_restart(cut)) and not self._is_slip(start, cut, stop):
            return self._fallen(cut, stop, carried, 0.0) if fall < carried / 2 else None  # a late row, under a slip
        if last.stop < start and (leap := self._time(start) - self._time(start - 1)) > _LOST_S and leap >= fall:
            # It is the rows above that were ahead, and the clock has come back.
            return _Move(start, cut, -fall - min(self._pace(cut, stop), (leap - fall) / 2))
        return self._fallen(cut, stop, carried + fall, self._pace(start, cut, from_end=True))

    def _is_restart(self, cut: int) -> bool:
        """A logger whose clock is lost starts from the same date each time."""
        return _is_default_date(self._time(cut)) and self._time(cut - 1) - self._time(cut) < _LOST_S

    def _fallen(self, cut: int, stop: int, least: float, pace: float) -> _Move:
        """Rows that must move on by `least` seconds to follow those above. They end at a gap that can hold that."""
        for at, steps in self._steps(cut + 1, min(stop + 1, len(self._spool))):
            if (fits := steps > 0.9 * least).any():
                back, room = at + int(fits.argmax()), max(0.0, float(steps[fits.argmax()]) - least)
                if least < _LOST_S:
                    return _Move(cut, back, least + min(pace, room / 2))
                # The logger was off for an unknown time, and then ran on until its clock was set.
                return _Move(cut, back, least + room - min(self._pace(back, len(self._spool)), room / 2))
        return _Move(cut, stop, least + pace)

    def _pace(self, start: int, stop: int, from_end: bool = False) -> float:
        """The first step between a series' rows, or the last."""
        size = self._spool.block_rows
        rows = (
            self._spool.read(max(start, stop - size), stop)
            if from_end
            else self._spool.read(start, min(stop, start + size))
        )
        end = -1 if from_end else 0
        steps = np.diff(rows[rows[:, KEY] == rows[end, KEY], TIME])
        return float(steps[steps > 0][end]) if (steps > 0).any() else 1.0

    def _is_slip(self, start: int, cut: int, stop: int) -> bool:
        size = self._spool.block_rows
        above = by_key(self._spool.read(max(start, cut - size), cut))
        below = by_key(self._spool.read(cut, min(stop, cut + size)))
        first = self._spool.read(cut, cut + 1)[0]
        if int(first[KEY]) not in above:  # the next series begins
            return False
        if self._table.options.backward_times == "shift" or _is_unset(first[TIME], self._time(cut - 1) - first[TIME]):
            return True
        verdicts = [
            _counts_on(*(rows[meter.key][:, [TIME, VALUES + meter.slot]] for rows in (above, below)))
            for meter in self._meters
            if meter.key in above and meter.key in below
        ]
        if True in verdicts:
            return True
        if None not in verdicts:
            self._warn_of_overlap(above[int(first[KEY])], below[int(first[KEY])])
            return False
        raise AmbiguityError(
            f"{self._table.path}: line {first[LINE]:.0f}: the time goes back and the meter does not. If the logger's "
            "clock was set back, give --backward-times shift; if the times are right, give --backward-times sort"
        )

    def _warn_of_overlap(self, above: Floats, below: Floats) -> None:
        """One series covers a span twice, with other readings the second time, and no total shows why."""
        first = above[above[:, TIME] >= below[0, TIME]]
        second = below[(below[:, TIME] <= above[-1, TIME]) & (below[:, TIME] >= above[0, TIME])]
        known = {row.tobytes() for row in np.delete(first, LINE, axis=1)}
        unlike = sum(row.tobytes() not in known for row in np.delete(second, LINE, axis=1))
        if min(len(first), unlike) >= _FEWEST_VALUES and not self._has_warned:
            self._has_warned = True
            self._table.warn(
                f"line {below[0, LINE]:.0f}: the time goes back, to other readings of the same span. The rows were "
                "sorted; if the logger's clock was set back, give --backward-times shift"
            )


def _is_default_date(moment: float) -> bool:
    """Clocks start from a New Year's Day, and GPS time from 6 January."""
    day = datetime.fromtimestamp(moment + 86400, UTC)  # in any zone
    return day.month == 1 and day.day <= 8


def _is_unset(moment: float, behind: float) -> bool:
    """Whether a time that is so far behind its neighbours can only be a clock's default."""
    return behind > _NO_ARCHIVE_S or (behind > 2 * _YEAR_S and _is_default_date(moment))


def _counts_on(above: Floats, below: Floats) -> bool | None:
    """Whether a total goes on from where it was, so that sorting would make it run backwards. None: it may.

    Both are rows of (time, total).
    """
    above, below = (rows[~np.isnan(rows[:, 1])] for rows in (above, below))
    steps = np.concatenate([np.diff(above[:, 1]), np.diff(below[:, 1])])
    if not (steps > 0).any():
        return False
    usual = float(np.median(steps[steps > 0]))
    resets_above, resets_below = (np.flatnonzero(np.diff(rows[:, 1]) < -usual / 2) + 1 for rows in (above, below))
    above, below = above[resets_above.max(initial=0) :], below[: resets_below.min(initial=len(below))]
    if min(len(above), len(below)) < _FEWEST_VALUES or not 0 < above[-1, 1] <= below[0, 1]:
        return False
    next_above = np.searchsorted(above[:, 0], below[:, 0])
    overlaps = next_above < len(above)
    if not (below[overlaps, 1] - above[next_above[overlaps], 1] > usual).any():
        return False
    return True if below[0, 1] - above[-1, 1] <= _PLAUSIBLE_STEPS * steps.max() else None
