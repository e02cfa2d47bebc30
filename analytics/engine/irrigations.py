"""Finding irrigations: when water starts, and when it has truly stopped."""

import msgspec

from analytics.design import Design
from analytics.diagnosis.stretch import Stretch
from analytics.engine.blocks import Block
from analytics.engine.meter import Edge
from analytics.engine.steady import Steadiness

_WET_M = 0.7
_WORKING_SHARE = 0.3  # of the usual pressure; anti-drain emitters hold less than this at rest
_FLOWING_SHARE = 0.15  # of the design flow; less is seepage
_UNKNOWN_PATIENCE_S = 360.0


class Running(msgspec.Struct):
    start: float
    start_volume: float
    end: float  # the last sign of water
    steadiness: Steadiness
    total: Stretch = msgspec.field(default_factory=Stretch)
    metered: bool = False
    pressurised: bool = False
    draining: bool = False
    last_head: float | None = None
    maybe_burst: bool = False


class Activity(msgspec.Struct):
    last_edge: Edge | None = None
    flowed_at: float = 0.0
    edge_gap: float | None = None  # between changes of the total while water flows
    usual_pressure: float = 0.0
    seen_rest: bool = False

    def first_flow(self, block: Block, design: Design, resolution: float) -> Edge | None:
        """The first change in this block that shows more than seepage. One lone step shows nothing."""
        least, first = _FLOWING_SHARE * design.nominal_flow / 3600, None
        edges = block.edges
        for edge in edges if len(edges) < 4 else (edges[0], edges[1], edges[-2], edges[-1]):
            before, self.last_edge = self.last_edge, edge
            if before and edge.volume - before.volume >= least * (edge.time - before.time):
                if edge.step >= edge.volume - before.volume - 1e-9:
                    self.edge_gap = edge.time - before.time
                first, self.flowed_at = (
                    first or (edge if before.time <= self.flowed_at else before),
                    edge.time,
                )
            elif edge.step > 2.5 * resolution and edge.step >= least * (edge.time - edge.since):
                first, self.flowed_at = first or edge, edge.time
        return first

    def is_flowing(self, time: float) -> bool:
        return time - self.flowed_at <= max(20.0, 1.9 * (self.edge_gap or _UNKNOWN_PATIENCE_S))

    def is_high(self, role: str, pressure: float, design: Design) -> bool:
        """Above what water standing in a sloping pipe could give."""
        standing = max(0.0, design.line.fall if role == "tail" else -design.line.fall)
        share = _WORKING_SHARE * (0.5 if role == "tail" else 1)
        return pressure > max(_WET_M + standing, share * self.usual_pressure)

    def is_pressurised(self, block: Block, design: Design) -> bool:
        """With a meter to say otherwise, one gauge that disagrees with the other is not believed."""
        head = None if block.head is None else self.is_high("head", block.head, design)
        tail = None if block.tail is None else self.is_high("tail", block.tail, design)
        if head is None or tail is None:
            return bool(head or tail)
        return head and tail if block.metered else head or tail
