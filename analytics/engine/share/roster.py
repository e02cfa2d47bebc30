"""Which zones were running when, from their valves or else their gauges."""

import msgspec

from analytics import tolerances as tol
from analytics.series.intervals import Interval, Sums


class Presence(msgspec.Struct, array_like=True, gc=False):
    """A zone over one of its steps."""

    start: float
    end: float
    draw: float  # as a share of its flow with a full pipe
    is_full: bool
    is_commanded: bool  # its valve is said to be open
    head: Sums
    tail: Sums
    volume: float | None  # by a meter of its own


class Roster(msgspec.Struct):
    present: dict[str, list[Presence]] = {}
    heard: dict[str, bool] = {}  # whether each zone's last step could have shown it running
    last_head: dict[str, float] = {}
    slowest_s: float = 0.0  # step of a running zone, lately

    def hear(self, zone: str, interval: Interval, is_own: bool) -> None:
        """A monitored lateral speaks for a zone that has no instruments, but not for its flow or its loss."""
        step, phase = interval.step, interval.phase
        if step.rows:
            self.heard[zone] = phase != "unknown"
        count = step.meter if is_own else None
        if phase in ("resting", "unknown") and not (count and count.edges) and not (step.valve and step.valve.mean):
            self.last_head.pop(zone, None)
            return
        draw, head, before = 1.0 if phase == "steady" else tol.FILLING_DRAW, interval.head, self.last_head.get(zone)
        if step.valve and (step.valve.mean or step.valve.last or not interval.is_pressurised):
            has_gauge = head is not None or interval.tail is not None
            is_dry = has_gauge and not interval.is_pressurised and step.end - interval.since > tol.VALVE_LAG_S
            draw *= step.valve.mean * (not is_dry)
        elif phase in ("draining", "resting") or (head is not None and before and head < tol.STILL_RUNNING * before):
            draw = 0.0
        elif interval.has_begun:
            draw /= 2
        if head is not None and (draw or before is None):
            self.last_head[zone] = head
        is_level = head is None or not before or head > tol.STILL_OPEN * before
        heads, tails = interval.sums or (Sums(), Sums())
        volume = sum(edge.step for edge in count.edges) if count else None
        start = step.first - 1 if step.after_gap and not (step.valve and step.valve.mean > 0.5) else step.start
        is_commanded = step.valve is not None and step.valve.mean > 0.5
        presence = Presence(
            start,
            step.end,
            draw,
            phase == "steady" and draw > 0.99 and is_level,
            is_commanded,
            heads,
            tails if is_own else Sums(),
            volume,
        )
        waiting = self.present.setdefault(zone, [])
        waiting.append(presence)
        if waiting[0].end < step.end - tol.LONGEST_INTERVAL_S:
            del waiting[0]  # the station is silent
        self.slowest_s = max(min(step.end - start, tol.LONGEST_SHARE_LAG_S), 0.98 * self.slowest_s)

    def take(self, start: float, end: float) -> dict[str, Presence]:
        """Each zone that was present in this span, over the span. What lies before its end is then forgotten."""
        taken = {}
        for zone, waiting in list(self.present.items()):
            if (whole := _over(waiting, start, end)) is not None:
                taken[zone] = whole
            waiting[:] = [each for each in waiting if end < each.end <= end + tol.LONGEST_RUN_S]
            if not waiting:
                del self.present[zone]
        return taken


def _over(waiting: list[Presence], start: float, end: float) -> Presence | None:
    whole, covered = None, 0.0
    for each in waiting:
        seconds = min(each.end, end) - max(each.start, start)
        if seconds <= 0:
            continue
        part = seconds / (each.end - each.start)
        if part == 1 and seconds == end - start:
            return each
        whole = whole or Presence(start, end, 0.0, True, False, Sums(), Sums(), None)
        covered += seconds
        whole.draw += each.draw * seconds / (end - start)
        whole.is_full, whole.is_commanded = whole.is_full and each.is_full, whole.is_commanded or each.is_commanded
        whole.head.add(each.head.share(part))
        whole.tail.add(each.tail.share(part))
        if each.volume is not None:
            whole.volume = (whole.volume or 0.0) + each.volume * part
    if whole:
        whole.is_full = whole.is_full and covered > 0.9 * (end - start)
    return whole
