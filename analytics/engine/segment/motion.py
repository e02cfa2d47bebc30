"""Whether a meter shows water flowing, however coarse or slow it is."""

import msgspec

from analytics import tolerances as tol
from analytics.series.steps import Count, Edge


class Motion(msgspec.Struct, array_like=True):
    last_edge: Edge | None = None
    flowed_at: float = 0.0
    edge_gap: float | None = None  # between changes of the total while water flows
    rate: float = 0.0  # L/h, lately

    def first_flow(self, edges: list[Edge], resolution: float, usual_flow: float) -> Edge | None:
        """The change at which more than seepage began, if this step shows any. One lone step shows nothing."""
        before = self.last_edge
        first, last = edges[0], edges[-1]
        least, self.last_edge = tol.FLOWING_SHARE * usual_flow / 3600, last
        is_near = before is not None and first.time - before.time <= tol.LONGEST_INTERVAL_S
        if before and is_near and (rate := (last.volume - before.volume) / (last.time - before.time)) >= least:
            began = first if before.time <= self.flowed_at else before
            gap = (last.time - before.time) / len(edges)
            # The first change after a short rest is no measure of the meter's pace.
            self.edge_gap = min(gap, 2 * (self.edge_gap or gap))
        elif len(edges) > 1 and (rate := (last.volume - first.volume) / (last.time - first.time)) >= least:
            began, self.edge_gap = first, (last.time - first.time) / (len(edges) - 1)
        elif last.step > 2.5 * resolution and (rate := last.step / (last.time - last.since)) >= least:
            began = last
        else:
            return None
        self.flowed_at, self.rate = last.time, 3600 * rate
        return began

    def is_flowing(self, count: Count) -> bool:
        return count.read_at - self.flowed_at <= max(tol.LEAST_PAUSE_S, 1.9 * (self.edge_gap or tol.UNKNOWN_EDGE_GAP_S))

    @property
    def stall_s(self) -> float:
        """How long it may stand still under pressure before that means something."""
        return max(tol.STALL_S, 4 * self.edge_gap) if self.edge_gap else tol.FIRST_STALL_S
