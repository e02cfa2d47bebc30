"""Water by day and season, and water that should not be flowing at all."""

from datetime import datetime, timedelta

import msgspec

from analytics.design import Design
from analytics.diagnosis.alerts import AlertBook, Finding
from analytics.engine.blocks import Block
from analytics.engine.meter import Edge
from analytics.results import Output, WaterUse
from analytics.seasons import season_of

_GRACE_S = 300.0  # a controller's clock is never quite ours
_UNSCHEDULED_S = 120.0
_SEEPAGE_S, _SEEPAGE_L, _SEEPAGE_STEPS = 1800.0, 3.0, 4
_AFTER_DRAINING_S = 600.0


class WaterState(msgspec.Struct):
    day: str = ""
    day_ends: float = 0.0
    day_volume: float = 0.0
    season_volume: float = 0.0
    outside_since: float | None = None
    seep_start: Edge | None = None
    seep_last: Edge | None = None
    seep_steps: int = 0


class WaterWatch:
    def __init__(self, design: Design, state: WaterState, book: AlertBook, outputs: list[Output]) -> None:
        self._design, self._state, self._book, self._outputs = design, state, book, outputs

    def book(self, block: Block) -> None:
        state, edges = self._state, block.edges
        if block.end >= state.day_ends:
            self._add([edge for edge in edges if edge.time < state.day_ends])
            edges = [edge for edge in edges if edge.time >= state.day_ends]
            self._turn_day(block.end)
        self._add(edges)

    def _add(self, edges: list[Edge]) -> None:
        if edges:
            state, volume = self._state, edges[-1].volume - edges[0].volume + edges[0].step
            state.day_volume += volume
            state.season_volume += volume
            self._outputs.append(WaterUse(lateral=self._design.name, day=state.day, volume_l=volume))

    def _turn_day(self, time: float) -> None:
        state, site = self._state, self._design.site
        midnight = datetime.fromtimestamp(time, site.tzinfo).replace(hour=0, minute=0, second=0, microsecond=0)
        day = midnight.date().isoformat()
        if state.day and season_of(site, day) != season_of(site, state.day):
            state.season_volume = 0.0
        state.day, state.day_ends, state.day_volume = day, (midnight + timedelta(days=1)).timestamp(), 0.0

    def watch_running(self, block: Block, flowing: bool) -> None:
        state, hours = self._state, self._design.zone.watering_hours
        state.seep_start, state.seep_last, state.seep_steps = None, None, 0
        if not hours or not flowing:
            return
        near = (
            datetime.fromtimestamp(block.end + shift, self._design.site.tzinfo) for shift in (0, -_GRACE_S, _GRACE_S)
        )
        if any(span.covers(moment) for moment in near for span in hours):
            state.outside_since = None
        elif state.outside_since is None:
            state.outside_since = block.start
        elif block.end - state.outside_since >= _UNSCHEDULED_S:
            self._book.flag(self._design.name, block.end, Finding("unscheduled_flow", None, "warning", {}))

    def watch_rest(self, block: Block, rested_s: float, resolution: float) -> None:
        """The alert clears once the meter has stood still for clearly longer than the seepage would let it."""
        state, name = self._state, self._design.name
        state.outside_since = None
        if block.edges and rested_s > _AFTER_DRAINING_S:
            state.seep_start, state.seep_last = state.seep_start or block.edges[0], block.edges[-1]
            state.seep_steps += len(block.edges)
        first, last = state.seep_start, state.seep_last
        if first is None or last is None:
            if self._book.is_flagged(name, "unscheduled_flow"):
                is_seepage = self._book.of_zone(self._design.line.zone)["unscheduled_flow"].detail == "seepage"
                if not is_seepage or (block.metered and rested_s > max(2 * _SEEPAGE_S, 7200 * resolution)):
                    self._book.unflag(name, "unscheduled_flow", block.end)
            return
        seconds, volume = last.time - first.time, last.volume - first.volume
        if block.metered and block.end - last.time > max(_SEEPAGE_S, 3600 * resolution, 3 * seconds / state.seep_steps):
            state.seep_start, state.seep_last, state.seep_steps = None, None, 0
        elif seconds >= _SEEPAGE_S and volume >= _SEEPAGE_L and state.seep_steps >= _SEEPAGE_STEPS:
            finding = Finding("unscheduled_flow", "seepage", "warning", {"flow_lph": 3600 * volume / seconds})
            self._book.flag(name, block.end, finding)
