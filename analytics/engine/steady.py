"""Within an irrigation: waiting out the filling, and cutting steady running into windows."""

import math

import msgspec

from analytics.design import Design
from analytics.diagnosis.causes import DRY_M
from analytics.diagnosis.stretch import Stretch
from analytics.engine.blocks import Block
from analytics.engine.meter import Edge
from analytics.engine.timing import Timing

_LONGEST_LAG_S = 600.0
_STEADY_ANYWAY_S = 2700.0
_UNMETERED_FILL_S = 900.0
_WINDOW_ERROR = 0.015
_SHORTEST_WINDOW_S, _LONGEST_WINDOW_S = 19.0, 600.0
_STALL_S = 1800.0


class Glance(msgspec.Struct, array_like=True, gc=False):
    time: float
    head: float | None
    tail: float | None
    count: int
    edge: Edge | None


class Steadiness(msgspec.Struct):
    since: float  # the start, or the last disturbance
    from_empty: bool
    is_steady: bool = False
    glances: list[Glance] = []
    held: Block | None = None  # it counts only once the next block shows that the valve was still open
    anchor: Edge | None = None
    spare: Edge | None = None
    window: Stretch = msgspec.field(default_factory=Stretch)
    blocks: int = 0
    timing: Timing = msgspec.field(default_factory=Timing)
    noise: float = 0.03

    def feed(self, block: Block, design: Design, passed_l: float) -> Stretch | None:
        """Returns a window when one is complete. `passed_l` is the irrigation's water so far."""
        if not self.is_steady:
            self.is_steady = self._has_settled(block, design, passed_l)
            self.held = block if self.is_steady else None
            return None
        assert self.held is not None
        if not _is_calm(self.held, block):
            return self.disturb(block.end)
        self._learn_noise(self.held, block)
        self._count(self.held, design)
        self.held = block
        window, span = self.window, self.window.end - self.window.start
        if self.blocks < 2 or span < _SHORTEST_WINDOW_S:
            return None
        if window.metered and window.flow_error > _WINDOW_ERROR and span < _LONGEST_WINDOW_S:
            return None
        return self._take_window()

    def disturb(self, time: float) -> Stretch | None:
        """Steady running has ended. Returns what there is of the last window."""
        self.since, self.is_steady, self.glances, self.held = time, False, [], None
        self.lose_meter()
        window = self._take_window()
        return window if window.seconds or (window.heads and not window.metered) else None

    def lose_meter(self) -> None:
        """No flow may be worked out across this moment."""
        self.anchor = self.spare = None
        self.timing.interrupt()
        if self.held:
            self.held.edges = []

    def _take_window(self) -> Stretch:
        window, self.window, self.blocks = self.window, Stretch(), 0
        window.windows, window.noise = 1, self.noise
        return window

    def _learn_noise(self, one: Block, other: Block) -> None:
        if one.head is None or one.tail is None or other.head is None or other.tail is None or not other.gauges[0]:
            return
        variance = (one.head - one.tail - other.head + other.tail) ** 2 * other.gauges[0].count / 2
        self.noise = math.sqrt(max(1e-4, 0.9 * self.noise**2 + 0.1 * min(variance, 9 * self.noise**2)))

    def _count(self, block: Block, design: Design) -> None:
        window, (head, tail) = self.window, block.gauges
        window.start, window.end = window.start or block.start, block.end
        window.metered = window.metered or block.metered
        self.blocks += 1
        if head and block.head is not None:
            window.head_sum += block.head * head.count
            window.heads += head.count
        if tail and block.tail is not None:
            window.tail_sum += block.tail * tail.count
            window.tails += tail.count
        edges = block.edges
        if edges and block.head is None and block.tail is None:
            # With no gauge to show the valve closing, the last change may be of a part interval.
            *edges, self.spare = [self.spare, *edges] if self.spare else edges
        elif self.spare:
            edges, self.spare = [self.spare, *edges], None
        if not edges:
            return
        if self.anchor is None or edges[0].time - self.anchor.time > _STALL_S + 2 * (edges[0].time - edges[0].since):
            self.anchor, edges = edges[0], edges[1:]
            self.timing.interrupt()
            window.pieces += 1
        if edges:
            self.timing.advance(self.anchor, edges, design.site.analysis.timing_volume)
            window.volume += edges[-1].volume - self.anchor.volume
            window.seconds += edges[-1].time - self.anchor.time
            window.edge_sigma = max(window.edge_sigma, edges[-1].sigma)
            self.anchor = edges[-1]

    def _has_settled(self, block: Block, design: Design, passed_l: float) -> bool:
        """Steady once little has changed over the last third of the time since the start.

        Filling dies away exponentially, so what is still to come is then smaller than that change,
        however long the pipe is.
        """
        count = min((gauge.count for gauge in block.gauges if gauge), default=1)
        now = Glance(block.end, block.head, block.tail, count, block.edges[-1] if block.edges else None)
        elapsed = block.end - self.since
        cut = block.end - min(elapsed / 3, _LONGEST_LAG_S)
        older = [index for index, glance in enumerate(self.glances) if glance.time <= cut]
        self.glances = [*self.glances[max(0, older[-1] - 30) if older else 0 :], now]
        if len(self.glances) < 3 or not older:
            return False
        if (block.tail is None or block.tail < DRY_M) and self.from_empty:
            # Nothing shows that the water has reached the end, so wait until it must have.
            volumes = 2 if block.tail is None else 4
            if (
                passed_l < volumes * design.pipe_volume
                and (passed_l or elapsed < _UNMETERED_FILL_S)
                and elapsed < _STEADY_ANYWAY_S
            ):
                return False
        then = next(glance for glance in reversed(self.glances) if glance.time <= cut)
        if elapsed > _STEADY_ANYWAY_S and (block.head is not None or block.tail is not None):
            return True
        return self._pressures_agree(then, now) and self._flow_is_level(cut, block)

    def _pressures_agree(self, then: Glance, now: Glance) -> bool:
        noise = 3 * self.noise * math.sqrt(1 / then.count + 1 / now.count)
        if (then.head is None, then.tail is None) != (now.head is None, now.tail is None):
            return False
        for before, after in ((then.head, now.head), (then.tail, now.tail)):
            if before is not None and after is not None and abs(after - before) > 0.06 * abs(after) + noise + 0.03:
                return False
        if then.head is None or then.tail is None or now.head is None or now.tail is None:
            return True
        loss = now.head - now.tail
        return abs(loss - (then.head - then.tail)) <= max(0.08, 0.06 * abs(loss)) + noise

    def _flow_is_level(self, cut: float, block: Block) -> bool:
        edges = [glance.edge for glance in self.glances if glance.edge]
        edges = edges[min(len(edges) - 3, sum(edge.time < cut for edge in edges)) :] if len(edges) >= 3 else []
        if not edges:
            return block.head is not None or block.tail is not None
        first, middle, last = edges[0], edges[len(edges) // 2], edges[-1]
        early, late = middle.volume - first.volume, last.volume - middle.volume
        ratio = (late / (last.time - middle.time)) / (early / (middle.time - first.time))
        return abs(ratio - 1) <= 0.04 + 5 * last.sigma / min(early, late)


def _is_calm(before: Block, block: Block) -> bool:
    allowed = 0.08 * max(before.head or 0.0, before.tail or 0.0) + 0.15
    for was, now in zip(before.gauges, block.gauges, strict=True):
        if was and now and (abs(now.mean - was.mean) > allowed or abs(now.last - was.mean) > 1.5 * allowed):
            return False
    return True
