"""A filter, by the loss across it at the same flow. It loads and is washed in turn, so it is held to its usual peak."""

import msgspec

from analytics import tolerances as tol
from analytics.diagnosis.findings import Finding, Findings
from analytics.series.intervals import Window


class Filter(msgspec.Struct):
    flow: float = 0.0  # L/h, that the two losses are for
    clean: float | None = None  # m
    peak: float = 0.0
    learned_s: float = 0.0  # of running
    first_at: float = 0.0
    lately: list[tuple[float, float]] = []  # seconds, and the loss brought to `flow`
    is_learned: bool = False

    def clean_loss(self, flow: float) -> float | None:
        return None if self.clean is None else max(0.0, self.clean) * (flow / self.flow) ** 2

    def watch(self, window: Window, flow: float, found: Findings) -> None:
        before, after = window.head.mean, window.tail.mean
        if before is None or after is None:
            return
        self.flow, self.first_at = self.flow or flow, self.first_at or window.start
        if (share := flow / self.flow) < tol.FILTER_LEAST_FLOW:
            return
        if not self.is_learned and share > 1 / tol.FILTER_LEAST_FLOW:
            self.flow, self.clean, self.peak, self.lately, share = flow, None, 0.0, [], 1.0  # that was only a trickle
        loss = before - after
        self.lately.append((window.end - window.start, loss / share**2))
        while sum(seconds for seconds, _ in self.lately[1:]) >= tol.FILTER_LASTS_S:
            del self.lately[0]
        if sum(seconds for seconds, _ in self.lately) < tol.FILTER_LASTS_S:
            return
        # A backwash is over within minutes, so the least of a while is the filter's own loss.
        least, most = min(each for _, each in self.lately), max(each for _, each in self.lately)
        if not self.is_learned:
            self.clean, self.peak = min(least, least if self.clean is None else self.clean), max(self.peak, least)
            self.learned_s += window.end - window.start
            is_long = abs(window.end - self.first_at) >= tol.FILTER_LEARNS_S[0]
            self.is_learned = is_long and self.learned_s >= tol.FILTER_LEARNS_S[1]
            return
        # A screen's loss goes as the square of the flow, and a sand bed's more nearly as the flow.
        usual = self.peak * max(share, share**2)
        rise = least * share**2 - usual
        if any(rise >= metres and rise >= part * usual for metres, part in tol.FILTER_RISES):
            numbers = {"filter_loss_m": loss, "clean_filter_loss_m": self.clean_loss(flow), "flow_lph": flow}
            is_severe = rise >= tol.FILTER_SEVERE_M
            if "filter" not in found or (is_severe and found["filter"].severity != "critical"):
                found["filter"] = Finding("filter", None, "critical" if is_severe else "warning", {**numbers})
        elif most * share**2 < tol.FILTER_CLEARS * self.peak * min(share, share**2) + tol.ZONE_LOSS_ERROR_M:
            found.pop("filter", None)
