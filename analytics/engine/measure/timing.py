"""The 2 L timing method on a polled meter: three runs, with the marks interpolated between readings."""

import math
from bisect import bisect_left

import msgspec

from analytics import tolerances as tol
from analytics.methods.flow import mean_of_runs, timed_flow
from analytics.series.steps import Edge

_RUNS = 3
_STEPS_A_RUN = 2
_SQRT_2 = math.sqrt(2)


class Timing(msgspec.Struct):
    """Sets of three runs follow one another for as long as the count is unbroken."""

    run_volume: float = 0.0
    mark: tuple[float, float] | None = None  # time and volume at which the current run began
    runs: list[float] = []
    latest: tuple[float, float] | None = None  # flow and its standard error, of the last set
    sets: int = 0
    flow_sum: float = 0.0
    variance_sum: float = 0.0
    reached: float = 0.0  # the time of the last change of the total

    def advance(self, edges: list[Edge], wanted_volume: float) -> None:
        if edges[0].time != self.reached:
            self.mark, self.runs = None, []
        self.reached, volumes = edges[-1].time, [edge.volume for edge in edges]
        mark_time, mark_volume = self.mark or (edges[0].time, volumes[0])
        if not self.runs:
            # A coarse or slowly polled meter cannot time 2 L, so the volume is widened to suit it.
            suited = max(wanted_volume, tol.TIMED_VOLUME_SIGMAS * edges[-1].sigma, _STEPS_A_RUN * edges[-1].step)
            self.run_volume = max(suited, volumes[0] - mark_volume)
        index, last = 1, volumes[-1]
        while (target := mark_volume + self.run_volume) <= last:
            index = bisect_left(volumes, target, index)
            before, edge = edges[index - 1], edges[index]
            time = before.time + (edge.time - before.time) * (target - before.volume) / (edge.volume - before.volume)
            self.runs.append(timed_flow(self.run_volume, time - mark_time))
            mark_time, mark_volume = time, target
            if len(self.runs) == _RUNS:
                self._close_set(edge.sigma)
                self.run_volume = max(wanted_volume, tol.TIMED_VOLUME_SIGMAS * edge.sigma, _STEPS_A_RUN * edge.step)
        self.mark = (mark_time, mark_volume)

    def _close_set(self, sigma: float) -> None:
        flow, scatter = mean_of_runs(self.runs)
        rounding = flow * _SQRT_2 * sigma / (_RUNS * self.run_volume)
        error = scatter if scatter and scatter > rounding else rounding
        self.latest, self.runs = (flow, error), []
        self.sets += 1
        self.flow_sum += flow
        self.variance_sum += error * error

    def overall(self) -> tuple[float, float] | None:
        """The mean of all sets, and its standard error."""
        return (self.flow_sum / self.sets, math.sqrt(self.variance_sum) / self.sets) if self.sets else None
