"""One lateral's path through the engine: samples, blocks, irrigations, windows, verdicts."""

import msgspec

from analytics.design import Design
from analytics.diagnosis.alerts import AlertBook
from analytics.diagnosis.findings import BURST_SHARE
from analytics.diagnosis.judge import Judge, JudgeState
from analytics.diagnosis.stretch import Stretch
from analytics.engine import reports
from analytics.engine.blocks import Block, Point, summarise
from analytics.engine.instruments import InstrumentState, InstrumentWatch
from analytics.engine.irrigations import Activity, Running
from analytics.engine.meter import Edge, Meter
from analytics.engine.steady import Steadiness
from analytics.engine.water import WaterState, WaterWatch
from analytics.engine.zones import Zones
from analytics.results import Event, Measurement, Output

_BLOCK_SAMPLES = 12
_SHORTEST_BLOCK_S, _LONGEST_BLOCK_S = 10.0, 59.0
_GAP_S = 900.0
_DISORDER_S = 120.0  # instruments on different buses arrive a little out of turn
_CLOCK_WAS_SET_BACK = 5
_EVENT_REPEAT_S = 600.0


class LateralState(msgspec.Struct):
    fingerprint: str = ""
    instruments: dict[str, str] = {}
    points: list[Point] = []
    latest: Point | None = None
    closed_at: float = 0.0
    interval: float | None = None
    too_early: tuple[int, float] = (0, 0.0)  # samples in a row, and the time that they were before
    hurry: bool = False  # close the next block early, to confirm a burst
    meter: Meter = msgspec.field(default_factory=Meter)
    activity: Activity = msgspec.field(default_factory=Activity)
    running: Running | None = None
    rested_since: float = 0.0
    noise: float = 0.03
    measurement: Measurement | None = None
    noted: dict[str, float] = {}
    watch: InstrumentState = msgspec.field(default_factory=InstrumentState)
    water: WaterState = msgspec.field(default_factory=WaterState)
    judge: JudgeState = msgspec.field(default_factory=JudgeState)


class LateralEngine:
    def __init__(
        self, design: Design, state: LateralState, book: AlertBook, zones: Zones, outputs: list[Output]
    ) -> None:
        self.design, self.state, self._zones, self._outputs = design, state, zones, outputs
        self.judge = Judge(design, state.judge, book, outputs)
        self._watch = InstrumentWatch(design, state.watch, book)
        self._water = WaterWatch(design, state.water, book, outputs)
        self._alerts = book.of(design.name)
        points = design.line.instruments
        self._heights = [design.site.point(points[role]).height if role in points else 0.0 for role in ("head", "tail")]

    def feed(self, point: Point) -> None:
        state, time = self.state, point[0]
        points = state.points
        if points:
            if time <= points[-1][0] and not self._fits_in(point):
                return
            age = time - points[0][0]
            if age >= _SHORTEST_BLOCK_S and (
                age >= _LONGEST_BLOCK_S or len(points) >= (5 if state.hurry else _BLOCK_SAMPLES)
            ):
                self._close_block(point)
        state.points.append(point)
        state.latest = point

    def _fits_in(self, point: Point) -> bool:
        """Whether to take a sample that is no later than the last one: it must hold other instruments."""
        last, state = self.state.points[-1], self.state
        if point[0] >= last[0] - _DISORDER_S:
            return all(new is None or old is None for new, old in zip(point[1:], last[1:], strict=True))
        self._note(last[0], "out_of_order", "Readings from before the latest one were left out.")
        count, since = state.too_early
        state.too_early = (count + 1 if since == last[0] else 1, last[0])
        if state.too_early[0] >= _CLOCK_WAS_SET_BACK:
            self._go_back(point[0])
        return False

    def _go_back(self, time: float) -> None:
        """The gateway's clock was set back. Waiting for it to catch up could blind us for a day."""
        state = self.state
        self.finish()
        self._note(time, "clock_set_back", f"The readings' times went back by {state.closed_at - time:.0f} s.")
        state.closed_at = state.rested_since = state.water.day_ends = 0.0
        state.activity, state.noted, state.too_early = Activity(), {}, (0, 0.0)
        state.meter = Meter(volume=state.meter.volume)

    def finish(self) -> None:
        """The record ends here."""
        if self.state.points:
            self._close_block(None)
        if self.state.running:
            self._end(self.state.running)

    def _note(self, time: float, kind: str, message: str) -> None:
        noted = self.state.noted
        if kind not in ("stray_reading", "out_of_order") or time - noted.get(kind, 0.0) >= _EVENT_REPEAT_S:
            noted[kind] = time
            self._outputs.append(Event(lateral=self.design.name, time=time, kind=kind, message=message))

    def _close_block(self, following: Point | None) -> None:
        state = self.state
        times, heads, tails, totals = zip(*state.points, strict=True)
        state.points, state.hurry = [], False
        start, end = times[0], max(times)
        gap = start - state.closed_at if state.closed_at else 0.0
        is_gap = gap > max(_GAP_S, 4 * (state.interval or gap))
        if len(times) > 1 or (gap > 0 and (not is_gap or state.noted.get("gap") == state.closed_at)):
            state.interval = (end - start) / (len(times) - 1) if len(times) > 1 else gap
        if is_gap:
            state.noted["gap"] = end  # two in a row mean that the polling has slowed
            self._cross_gap(start)
        covered = end - start + min(max(gap, 0.0), 2 * (state.interval or 0.0))
        state.closed_at = end
        watch, (_, next_head, next_tail, _) = state.watch, following or (0.0, None, None, None)
        head = summarise("head", heads, watch.head.last, next_head, end, self._note)
        tail = summarise("tail", tails, watch.tail.last, next_tail, end, self._note)
        readings = [reading for reading in zip(times, totals, strict=True) if reading[1] is not None]
        breaks = state.meter.breaks
        edges = state.meter.read(readings, self.design, self._note)
        if state.running and state.meter.breaks != breaks:
            state.running.steadiness.lose_meter()
        block = Block(
            start,
            end,
            (head, tail),
            head.mean - (watch.head.zero or 0.0) if head else None,
            tail.mean - (watch.tail.zero or 0.0) if tail else None,
            bool(readings),
            edges,
        )
        self._watch.watch_silence(block, covered)
        self._water.book(block)
        if head or tail or readings:
            self._follow(block, is_gap)

    def _cross_gap(self, time: float) -> None:
        """Nothing is known of what happened in between, so an irrigation ends where its record did."""
        state = self.state
        if state.running:
            self._note(
                time,
                "gap",
                f"No readings for {(time - state.closed_at) / 60:.0f} minutes during an irrigation.",
            )
            self._end(state.running)
        state.activity.seen_rest, state.activity.last_edge = False, None
        state.watch.head.resting = state.watch.tail.resting = None
        self._watch.end_of_rest_or_run()

    def _follow(self, block: Block, after_gap: bool) -> None:
        state, design, activity = self.state, self.design, self.state.activity
        if after_gap and block.edges and block.edges[0].time - block.edges[0].since > _GAP_S:
            self._note(block.start, "gap", f"{block.edges[0].step:.1f} L passed while there were no readings.")
            block.edges = block.edges[1:]
        first_flow = activity.first_flow(block, design, state.meter.resolution)
        flowing = activity.is_flowing(block.end)
        running = state.running
        quiet = running is None and not block.edges
        self._watch.watch_block(block, steady=running is not None and running.steadiness.is_steady, resting=quiet)
        pressurised = activity.is_pressurised(block, design)
        if running is None and (first_flow or pressurised):
            running = self._begin(block, first_flow)
        if running is None:
            self._rest(block)
        elif flowing or pressurised or not (block.metered or block.head is not None or block.tail is not None):
            self._run(running, block, pressurised)
            self._water.watch_running(block, bool(first_flow) or (pressurised and not block.metered))
        elif block.metered or not running.metered or running.pressurised:
            running.end = max(running.end, activity.flowed_at)
            self._end(running)

    def _rest(self, block: Block) -> None:
        state, fall = self.state, self.design.line.fall
        state.activity.seen_rest = True
        rested = block.start - state.rested_since
        still = None if block.edges else block.gauges
        state.watch.head.follow_zero(still and still[0], rested, fall < -0.1, self._heights[0])
        state.watch.tail.follow_zero(still and still[1], rested, fall > 0.1, self._heights[1])
        self._watch.watch_rest(block, state.activity)
        self._water.watch_rest(block, rested, state.meter.resolution)

    def _begin(self, block: Block, first_flow: Edge | None) -> Running:
        state = self.state
        edge = first_flow or next(iter(block.edges), None)
        start, volume = block.start, state.meter.volume
        if edge:
            start, volume = max(edge.since, edge.time - 2 * (state.interval or 0.0)), edge.volume - edge.step
            if first_flow is None or not state.activity.seen_rest:
                start = min(start, block.start)
        for watch in (state.watch.head, state.watch.tail):
            watch.follow_zero(None, 0.0, False, 0.0)
        steadiness = Steadiness(
            start, from_empty=state.activity.seen_rest or (block.tail or 1.0) < 0.5, noise=state.noise
        )
        state.running = Running(start, volume, start, steadiness)
        self._watch.end_of_rest_or_run()
        self.judge.begin(volume)
        self._zones.started(self.design, start)
        return state.running

    def _run(self, running: Running, block: Block, pressurised: bool) -> None:
        state, steadiness = self.state, running.steadiness
        running.metered, running.pressurised = (
            running.metered or block.metered,
            running.pressurised or pressurised,
        )
        running.end = max(running.end, state.activity.flowed_at)
        passed = state.meter.volume - running.start_volume
        if window := steadiness.feed(block, self.design, passed):
            self._take(running, window)
        head, before = block.head, running.last_head
        falling = head is not None and before is not None and head < 0.9 * before and not block.edges
        running.draining = not steadiness.is_steady and (falling or (running.draining and not block.edges))
        if pressurised and not running.draining and not block.edges:
            running.end = block.end
        running.last_head = head
        if head is not None and before is not None and head < 1.03 * before + 0.05:
            self._look_for_burst(running, block, passed)
        else:
            running.maybe_burst = False

    def _look_for_burst(self, running: Running, block: Block, passed: float) -> None:
        """Far too much water, at a pressure that is not rising, into a pipe that must be full by now."""
        edges, (head, tail), leak = block.edges, block.gauges, self._alerts.get("leak")
        suspected, running.maybe_burst = running.maybe_burst, False
        full = running.total.windows or running.steadiness.is_steady or passed > 3 * self.design.pipe_volume
        if not edges or not head or block.head is None or not full or (leak and leak.detail == "burst"):
            return
        first, last = edges[0], edges[-1]
        if len(edges) > 1:
            volume, seconds = last.volume - first.volume, last.time - first.time
        else:
            volume, seconds = last.step, max(last.time - last.since, self.state.activity.edge_gap or 0.0)
        sound = self.judge.standards.baseline or self.judge.standards.as_designed
        expected = sound.healthy(max(block.head + head.high - head.mean, 0.05))[0]
        if block.head < 0.5 or 3600 * (volume - 4 * last.sigma) / seconds < (1 + BURST_SHARE / 2) * expected:
            return
        running.maybe_burst = self.state.hurry = True
        if suspected:
            seen = Stretch(block.start, block.end, block.head * head.count, head.count, metered=True, pieces=1)
            seen.volume, seen.seconds, seen.edge_sigma, seen.noise = (
                volume,
                seconds,
                last.sigma,
                3 * self.state.noise,
            )
            if tail and block.tail is not None:
                seen.tail_sum, seen.tails = block.tail * tail.count, tail.count
            self.judge.report_burst(seen, self.state.meter.volume)
            self.state.hurry = "leak" not in self._alerts

    def _take(self, running: Running, window: Stretch) -> None:
        state, standards = self.state, self.judge.standards
        self._watch.screen(window, standards.best, state.activity, standards.baseline is not None)
        state.activity.usual_pressure = window.head or window.tail or state.activity.usual_pressure
        running.total.add(window)
        self.judge.weigh(window, state.meter.volume)
        state.measurement = reports.measurement(self.design, running, window, standards, self._alerts)
        self._outputs.append(state.measurement)

    def _end(self, running: Running) -> None:
        state = self.state
        if window := running.steadiness.disturb(running.end):
            self._take(running, window)
        seen, standards = state.judge.pool, self.judge.standards
        cause = self.judge.conclude(state.meter.volume, whole=True)
        state.running, state.rested_since, state.noise = None, state.closed_at, running.steadiness.noise
        self._watch.end_of_rest_or_run()
        volume = state.meter.volume - running.start_volume
        delivery = None
        if running.total.windows or running.pressurised or volume > max(1.0, 2.5 * state.meter.resolution):
            counted = volume if running.metered and volume and not self._watch.is_bad("meter") else None
            irrigation = reports.irrigation(self.design, running, counted, standards, self._alerts)
            self._outputs.append(irrigation)
            delivery = reports.delivery(irrigation, standards, cause, seen, self._alerts)
        self._zones.finished(self.design, delivery)
