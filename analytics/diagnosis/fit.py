"""Stage 4: windows become observations. The meter's volume is balanced against the model's flow at the measured head,
and windows are pooled for as long as that balance and the loss stay the same. It knows no thresholds for faults."""

import math

import msgspec

from analytics import tolerances as tol
from analytics.design import Design
from analytics.diagnosis.observation import HEAD, METER, TAIL, Observation, residual
from analytics.series.intervals import Interval, Window

Balance = tuple[int, float, float, float]  # instruments, head; and flow and loss against the design


class Flutter(msgspec.Struct, array_like=True):
    """How much one window differs from the next, beyond what the meter's steps explain: rough time stamps, noisy
    gauges, a pump that cycles between readings."""

    flow: float = tol.WINDOW_FLOW_SCATTER**2  # variances, of one window
    loss: float = tol.WINDOW_LOSS_SCATTER_M**2
    count: int = 1


class Pool(msgspec.Struct, array_like=True):
    sums: Window
    level: Balance  # the mean of its windows'
    windows: int = 1
    reviewed: int = 0  # how many windows it had when it was last handed on as confirmed

    def add(self, window: Window, level: Balance) -> None:
        self.sums.add(window)
        self.windows += 1
        (_, head, flow, loss), share = self.level, 1 / self.windows
        self.level = (
            level[0],
            head + share * (level[1] - head),
            flow + share * (level[2] - flow),
            loss + share * (level[3] - loss),
        )


class FitState(msgspec.Struct):
    pool: Pool | None = None
    odd: Pool | None = None  # unlike the pool: a change, or a fluke
    handed_until: float = 0.0
    flutter: Flutter = msgspec.field(default_factory=Flutter)


class Fitted(msgspec.Struct, gc=False):
    seen: Observation
    running_s: float  # that it stands for, with the filling before it
    is_final: bool  # or it will be handed on again, with more in it
    ends_irrigation: bool = False
    is_confirmed: bool = True  # or it is too short to show anything but a gross fault


def fit(state: FitState, design: Design, interval: Interval) -> list[Fitted]:
    fitted: list[Fitted] = []
    if interval.has_begun and not interval.finished:
        state.handed_until = interval.since
    for window in interval.windows:
        _take(state, design, window, fitted)
    pool = state.pool
    if pool and (interval.finished or pool.sums.end - pool.sums.start >= tol.LONGEST_POOL_S):
        fitted.append(_hand_on(state, pool, is_final=True, is_whole=True))
        state.pool = None
    elif pool and interval.windows and pool.windows > 1 and not state.odd and _is_due(pool):
        pool.reviewed = pool.windows * _is_enough(pool, is_whole=False)
        fitted.append(_hand_on(state, pool, is_final=False, is_whole=False))
    if interval.finished:
        state.odd, state.handed_until = None, interval.since
    return fitted


def restart(state: FitState) -> None:
    """Work on the line makes the evidence so far stale."""
    state.pool = state.odd = None


def _hand_on(state: FitState, pool: Pool, is_final: bool, is_whole: bool) -> Fitted:
    seen, running_s = _observe(state, pool.sums, pool.windows), max(0.0, pool.sums.end - state.handed_until)
    if is_final:
        state.handed_until = pool.sums.end
    return Fitted(seen, running_s, is_final, is_whole, _is_enough(pool, is_whole))


def _is_enough(pool: Pool, is_whole: bool) -> bool:
    span = pool.sums.end - pool.sums.start
    if is_whole:
        return span >= tol.CONFIRM_S
    return span >= (tol.CONFIRM_S if pool.windows >= tol.CONFIRM_WINDOWS else tol.SLOW_CONFIRM_S) and pool.windows > 1


def _is_due(pool: Pool) -> bool:
    """Until it is first confirmed, and then each time the evidence has trebled."""
    return not pool.reviewed or pool.windows >= 3 * pool.reviewed


def _take(state: FitState, design: Design, window: Window, fitted: list[Fitted]) -> None:
    seen = Observation(0.0, 0.0, window.head.mean, window.tail.mean, window.flow, unsteadiness=_unsteadiness(window))
    instruments = seen.instruments
    found = residual(seen, design.curve, design.line.x, instruments, design.usual_head)
    level = (instruments, found.head, found.flow, found.loss)
    pool, odd = state.pool, state.odd
    if pool and _agree(state, design, pool, window, level, is_lesson=True):
        pool.add(window, level)
        state.odd = None
        return
    alone = Pool(Window(window.start, window.end), level)
    alone.sums.add(window)
    if pool is None:
        state.pool = alone
    elif odd is None:
        state.odd = alone
    else:
        if _is_enough(pool, is_whole=False):
            fitted.append(_hand_on(state, pool, is_final=True, is_whole=False))
        # The first odd window may hold both sides of the change, and then it is evidence of neither.
        state.pool, state.odd = alone, None
        if _agree(state, design, odd, window, level, is_lesson=False):
            odd.add(window, level)
            state.pool = odd


def _agree(state: FitState, design: Design, pool: Pool, window: Window, level: Balance, is_lesson: bool) -> bool:
    (instruments, usual_head, usual_flow, usual_loss), (others, head, flow, loss) = pool.level, level
    reach = abs(math.log(head / usual_head))
    if instruments != others or reach > tol.OTHER_PRESSURE:
        return False
    flutter, spread = state.flutter, 1 + 1 / pool.windows
    rounding = spread * window.flow_error**2
    flow, loss = (flow - usual_flow) ** 2, (loss - usual_loss) ** 2
    steps = (window.head.rounding**2 + window.tail.rounding**2) / 2
    # The design's curve only roughly follows the line from one pressure to another.
    flow_limit = tol.CHANGE_SIGMAS**2 * (flutter.flow * spread + rounding) + (3 * design.exponent_doubt * reach) ** 2
    loss_limit = tol.CHANGE_SIGMAS**2 * (flutter.loss * spread + steps)
    loss_limit += ((0.3 * design.usual_loss + abs(usual_loss)) * reach) ** 2
    least_flow = tol.LEAST_FLOW_CHANGE if instruments != METER else tol.LEAST_BLIND_CHANGE
    flow_limit, loss_limit = max(flow_limit, least_flow**2), max(loss_limit, tol.LEAST_LOSS_CHANGE_M**2)
    if is_lesson:
        flutter.count = min(flutter.count + 1, tol.FLUTTER_WINDOWS)
        if instruments & METER:
            lesson = (min(flow, flow_limit) - rounding) / spread
            flutter.flow = max(1e-7, flutter.flow + (lesson - flutter.flow) / flutter.count)
        if instruments & HEAD and instruments & TAIL:
            flutter.loss += (min(loss, loss_limit) / spread - flutter.loss) / flutter.count
    return flow <= flow_limit and loss <= loss_limit


def _unsteadiness(window: Window) -> float:
    gauge = window.head if window.head.seconds else window.tail
    return gauge.variance / max(gauge.mean or 0.0, 0.5) ** 2


def _observe(state: FitState, sums: Window, windows: int) -> Observation:
    edges = (tol.EDGE_SHARE / windows) ** 2
    flow_error = math.sqrt(sums.flow_error**2 + state.flutter.flow / windows + edges * _unsteadiness(sums) / 4)
    return observe(sums, flow_error, math.sqrt(state.flutter.loss / windows + edges * sums.head.variance))


def observe(sums: Window, flow_error: float, loss_error: float) -> Observation:
    head, tail = sums.head, sums.tail
    return Observation(
        sums.start,
        sums.end,
        head.mean,
        tail.mean,
        sums.flow,
        max(sums.metered_s or head.seconds or tail.seconds or sums.end - sums.start, 1.0),
        flow_error,
        loss_error,
        _unsteadiness(sums),
        (head.zero, tail.zero),
        (head.zero_doubt, tail.zero_doubt),
        # A pressure that wanders across a gauge's steps averages them away.
        (_undithered(head.rounding, head.variance), _undithered(tail.rounding, tail.variance)),
    )


def _undithered(rounding: float, variance: float) -> float:
    return rounding * math.exp(-variance / (3 * rounding**2)) if rounding > 1e-6 else 0.0
