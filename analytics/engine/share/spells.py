"""A station's record, cut into mixes: spells in which one set of zones ran with full pipes."""

from statistics import median

import msgspec

from analytics import tolerances as tol
from analytics.engine.share.roster import Presence
from analytics.series.intervals import Window
from analytics.series.mixes import Mix


class Slice(msgspec.Struct, array_like=True, gc=False):
    """From one reading of the station's meter to a later one."""

    start: float
    end: float
    volume: float | None  # None with no meter, or one that lost track
    resolution: float
    before: float | None
    after: float | None


class Spell(msgspec.Struct):
    zones: tuple[str, ...] | None = None  # None while zones fill or drain, or the pump stands
    since: float = 0.0
    held: tuple[Slice, dict[str, Presence]] | None = None  # it counts once the next shows the same zones
    slices: list[Slice] = []
    sums: dict[str, Window] = {}

    def feed(self, piece: Slice, present: dict[str, Presence], is_usable: bool, tick_s: float) -> Mix | None:
        is_usable = is_usable and piece.volume is not None and all(each.is_full for each in present.values())
        zones = tuple(sorted(present)) if is_usable else None
        if zones != self.zones:
            mix, self.zones, self.since, self.held = self._close(tick_s), zones, piece.end, None
            return mix
        if zones is None or (not zones and piece.start - self.since < tick_s / 2):
            return None  # the main is still filling
        held, self.held = self.held, (piece, present)
        if held is None:
            return None
        self.slices.append(held[0])
        for zone, each in held[1].items():
            seconds = 0.0 if each.volume is None else held[0].end - held[0].start
            window = Window(held[0].start, held[0].end, 1, each.head, each.tail, each.volume or 0.0, seconds)
            self.sums.setdefault(zone, Window(window.start, window.end)).add(window)
        # Short at first, for a prompt word; then longer, since little is new.
        wanted = min(
            max(tol.MIX_TICKS * tick_s, (self.slices[0].start - self.since) / 2), tol.LONGEST_MIX_TICKS * tick_s
        )
        return self._close(tick_s) if self.slices[-1].end - self.slices[0].start >= wanted else None

    def _close(self, tick_s: float) -> Mix | None:
        (slices, self.slices), (sums, self.sums) = (self.slices, []), (self.sums, {})
        if len(slices) < 2 or slices[-1].end - slices[0].start < (3 if sums else 1.5) * tick_s:
            return None
        # A backwash that passes the meter is a short spike.
        rates = [(each.volume or 0.0) / (each.end - each.start) for each in slices]
        usual, step = median(rates), slices[-1].resolution
        kept = [
            each
            for each, rate in zip(slices, rates, strict=True)
            if abs(rate - usual) <= tol.SPIKE * usual + 1.5 * step / (each.end - each.start) or not usual
        ] or slices
        seconds, ends = sum(each.end - each.start for each in kept), 2 * (1 + len(slices) - len(kept))
        pressures = [p for each in kept if (p := each.before if each.after is None else each.after) is not None]
        return Mix(
            slices[0].start,
            slices[-1].end,
            3600 * sum(each.volume or 0.0 for each in kept) / seconds,
            3600 * step * (ends / 12) ** 0.5 / seconds,
            sum(pressures) / len(pressures) if pressures else None,
            sums,
        )
