"""What the segment stage remembers of a subject."""

import msgspec

from analytics.engine.segment.filling import Filling
from analytics.engine.segment.gauges import Gauge
from analytics.engine.segment.motion import Motion
from analytics.engine.segment.windows import Cutter
from analytics.results import Phase


class Run(msgspec.Struct):
    """An irrigation under way."""

    start: float
    end: float  # the last sign of water
    filling: Filling
    phase: Phase = "filling"
    cutter: Cutter = msgspec.field(default_factory=Cutter)
    volume: float | None = None
    was_pressurised: bool = False
    has_windows: bool = False
    flows_unpressurised: int = 0  # steps


class SegmentState(msgspec.Struct):
    head: Gauge = msgspec.field(default_factory=Gauge)
    tail: Gauge = msgspec.field(default_factory=Gauge)
    motion: Motion = msgspec.field(default_factory=Motion)
    run: Run | None = None
    rested_since: float = 0.0
    resumed_at: float = 0.0  # when the last gap in the record ended
    seen_rest: bool = False
    usual_flow: float = 0.0  # L/h, for where no design gives it
    last_flow: float | None = None  # of the last irrigation, with a full pipe
