"""Between segment and measure, for a station: its meter's water is shared among the zones that were running."""

from collections.abc import Callable, Collection

import msgspec

from analytics import tolerances as tol
from analytics.design import Design
from analytics.engine.share.roster import Presence, Roster
from analytics.engine.share.spells import Slice, Spell
from analytics.series.intervals import Interval
from analytics.series.mixes import Mix


class ShareState(msgspec.Struct):
    roster: Roster = msgspec.field(default_factory=Roster)
    spell: Spell = msgspec.field(default_factory=Spell)
    waiting: list[Slice] = []  # for the zones to report on the same time
    read_at: float | None = None
    uncut: float = 0.0  # L
    shared_until: float = 0.0


class Shared(msgspec.Struct, gc=False):
    piece: Slice
    present: dict[str, Presence]
    mix: Mix | None


def share(state: ShareState, design: Design, interval: Interval, zones: Collection[str]) -> list[Shared]:
    step, count = interval.step, interval.step.meter
    read_at = count.read_at if count else step.end
    if count and count.edges:
        state.uncut += count.edges[-1].volume - count.edges[0].volume + count.edges[0].step
    if state.read_at is None or read_at < state.read_at - tol.LONGEST_INTERVAL_S:
        state.read_at, state.waiting = min(step.start, read_at), []
    if read_at > state.read_at:
        volume = state.uncut - count.taken_back if count else None
        state.waiting.append(
            Slice(state.read_at, read_at, volume, count.resolution if count else 0.0, interval.head, interval.tail)
        )
        if count and (count.is_broken or step.after_gap):
            state.spell.zones = state.spell.held = None
        state.read_at, state.uncut = read_at, 0.0
    lag = 1.5 * max(design.tick_s, state.roster.slowest_s) if step.rows else -1.0
    shared = []
    while state.waiting and state.waiting[0].end <= step.end - lag:
        piece = state.waiting.pop(0)
        present = state.roster.take(piece.start, piece.end)
        drawing = {zone: each for zone, each in present.items() if each.draw or each.volume}
        pressure = piece.before if piece.after is None else piece.after
        is_pumping = bool(drawing or piece.volume) if pressure is None else pressure > tol.WORKING_PRESSURE_M
        is_usable = is_pumping and piece.end - piece.start <= tol.LONGEST_SHARE_LAG_S
        is_usable = is_usable and all(map(state.roster.heard.get, zones))
        shared.append(Shared(piece, present, state.spell.feed(piece, drawing, is_usable, design.tick_s)))
        state.shared_until = piece.end
    return shared


def apportion(
    shared: Shared, expected: Callable[[str, float | None], float], main_leak: float
) -> tuple[dict[str, float], float]:
    """Litres for each zone with no meter of its own, by what its model gives; and what none of the zones explains."""
    piece, present = shared.piece, shared.present
    rest = (piece.volume or 0.0) - sum(each.volume or 0.0 for each in present.values())
    weights = {
        zone: each.draw * expected(zone, each.head.mean if each.is_full else None)
        for zone, each in present.items()
        if each.volume is None and each.draw
    }
    total = sum(weights.values())
    if not total:
        return {}, rest
    # A zone that ran for a moment of a long span, such as a gap, cannot have taken it all.
    litres = rest * total / (total + main_leak)
    if max(each.draw for each in present.values()) < tol.FLOWING_SHARE:
        litres = min(litres, total * (piece.end - piece.start) / 3600)
    return {zone: litres * weight / total for zone, weight in weights.items()}, rest - litres
