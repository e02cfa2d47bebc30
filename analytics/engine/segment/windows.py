"""Running with a full pipe, cut into windows.

A piece runs from one change of the meter's total to another. It counts only once something shows that the valve was
still open at its end, so draining is left out.
"""

import msgspec

from analytics import tolerances as tol
from analytics.design import Design
from analytics.series.intervals import Sums, Window
from analytics.series.steps import Edge, Step


class Cutter(msgspec.Struct, array_like=True):
    anchor: Edge | None = None
    counted_to: float = 0.0  # the end of the last piece that was taken
    piece: Window | None = None
    held: Window | None = None
    window: Window | None = None
    usual_flow: float | None = None
    awaited: tuple[bool, bool] = (False, False)  # the gauges that a window should have a reading of

    def feed(self, design: Design, step: Step, head: Sums, tail: Sums, stall_s: float, done: list[Window]) -> None:
        if not (piece := self._complete_piece(step, head, tail, stall_s)):
            return
        level, sums = (step.head, head) if head.seconds else (step.tail, tail) if tail.seconds else (None, head)
        pressure = level.last - sums.zero if level else None
        if self.held and _went_on(self.held, piece, pressure):
            self._take(design, self.held, done)
        self.held = None
        usual, flow = self.usual_flow, piece.flow
        if usual and flow and flow > usual * (1 + tol.SURGE + 3 * piece.flow_error):
            # A closing valve cannot raise the flow, and a burst must not wait: two halves confirm each other.
            self._close(done)
            done += _halves(piece)
            self.usual_flow = usual + tol.SURGE_LEARNING * (min(flow, 2 * usual) - usual)
        elif piece.metered_s >= tol.SELF_EVIDENT_S and level and level.count >= step.rows and _holds(piece, pressure):
            self._take(design, piece, done)  # a gauge that is read with the meter shows that the valve was open
        else:
            self.held = piece

    def _complete_piece(self, step: Step, head: Sums, tail: Sums, stall_s: float) -> Window | None:
        count, piece = step.meter, Window(step.start, step.end, step.rows, head.share(1.0), tail.share(1.0))
        if (
            head.seconds
            and tail.seconds
            and step.head
            and step.tail
            and bool(step.head.pace_s) != bool(step.tail.pace_s)
        ):
            piece.paired = (step.head.last - head.zero, step.tail.last - tail.zero, bool(step.tail.pace_s))
        if count and count.is_broken:
            self.anchor = self.piece = self.held = None
        if self.piece:
            self.piece.add(piece)
            piece, self.piece = self.piece, None
        if count is None:
            self.anchor = None
        elif count.edges:
            anchor, last = self.anchor, count.edges[-1]
            self.anchor = last
            if anchor is None:
                return None
            piece.volume, piece.metered_s = last.volume - anchor.volume, last.time - anchor.time
            piece.sigma, piece.edges = max(last.sigma, anchor.sigma), [anchor, *count.edges]
        elif piece.end - piece.start >= stall_s:
            self.anchor, piece.metered_s = None, piece.end - piece.start
        else:
            self.piece = piece
            return None
        return piece

    def _take(self, design: Design, piece: Window, done: list[Window]) -> None:
        if self.window and bool(self.window.volume) != bool(piece.volume):
            self._close(done)
        if edges := piece.edges:
            piece.counts, self.counted_to = int(edges[0].time != self.counted_to), edges[-1].time
        if (window := self.window) is None:
            window = self.window = piece
        else:
            window.add(piece)
            window.edges = edges if piece.counts else window.edges + edges[1:]
        span = window.end - window.start
        is_awaited = (self.awaited[0] and not window.head.seconds) or (self.awaited[1] and not window.tail.seconds)
        if (
            span >= design.window_s
            and not is_awaited
            and (span >= tol.LONGEST_WINDOW_S or window.flow_error <= tol.WINDOW_ERROR)
        ):
            self._close(done)

    def _close(self, done: list[Window]) -> None:
        if self.window:
            done.append(_aligned(self.window))
            self.usual_flow, self.window = self.window.flow or self.usual_flow, None

    def interrupt(self, done: list[Window]) -> None:
        """The running has ended or paused, somewhere after what has been confirmed."""
        self._close(done)
        self.anchor = self.piece = self.held = None


def _aligned(window: Window) -> Window:
    """A gauge that reports seldom, beside one that is polled, follows it in the proportion seen when it did report."""
    if window.paired and min(window.paired[:2]) > tol.WET_M:
        head, tail, is_tail_seldom = window.paired
        seldom, polled, ratio = (
            (window.tail, window.head, tail / head) if is_tail_seldom else (window.head, window.tail, head / tail)
        )
        seldom.seconds, seldom.total, seldom.squares = polled.seconds, ratio * polled.total, ratio**2 * polled.squares
    return window


def _halves(piece: Window) -> list[Window]:
    edges, middle = piece.edges, len(piece.edges) // 2
    if len(edges) < 3 or piece.flow_error > tol.SURGE / 5:
        return [piece]
    halves = []
    for part in (edges[: middle + 1], edges[middle:]):
        start, end, volume = part[0].time, part[-1].time, part[-1].volume - part[0].volume
        head, tail = (each.share((end - start) / piece.metered_s) for each in (piece.head, piece.tail))
        halves.append(Window(start, end, len(part) - 1, head, tail, volume, end - start, piece.sigma, 0, part))
    return halves


def _holds(piece: Window, pressure: float | None) -> bool:
    level = piece.head.mean if piece.head.seconds else piece.tail.mean
    return level is not None and pressure is not None and pressure >= tol.STILL_OPEN * level


def _went_on(held: Window, piece: Window, pressure: float | None) -> bool:
    if not held.volume or not piece.volume:
        return _holds(held, pressure) or not (held.head.seconds or held.tail.seconds)
    if piece.volume * held.metered_s >= tol.FLOW_WENT_ON * held.volume * piece.metered_s or not held.head.seconds:
        return True
    return (piece.head.mean or 0.0) >= tol.STILL_RUNNING * (held.head.mean or 0.0)
