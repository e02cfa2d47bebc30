"""Sums over a stretch of steady running: the evidence that everything is judged on."""

import math

import msgspec


class Stretch(msgspec.Struct):
    start: float = 0.0
    end: float = 0.0
    head_sum: float = 0.0
    heads: int = 0
    tail_sum: float = 0.0
    tails: int = 0
    metered: bool = False  # the meter answered, whether or not it moved
    volume: float = 0.0  # between changes of the meter's total, and `seconds` likewise
    seconds: float = 0.0
    edge_sigma: float = 0.0  # L, at each end of an unbroken piece
    pieces: int = 0
    windows: int = 0
    noise: float = 0.03  # m, of one reading of head less tail

    def add(self, other: "Stretch") -> None:
        self.start, self.end = self.start or other.start, other.end
        self.head_sum += other.head_sum
        self.heads += other.heads
        self.tail_sum += other.tail_sum
        self.tails += other.tails
        self.metered = self.metered or other.metered
        self.volume += other.volume
        self.seconds += other.seconds
        self.edge_sigma = max(self.edge_sigma, other.edge_sigma)
        self.pieces += other.pieces
        self.windows += other.windows
        self.noise = other.noise

    def drop_gauge(self, role: str) -> None:
        if role == "head":
            self.head_sum, self.heads = 0.0, 0
        else:
            self.tail_sum, self.tails = 0.0, 0

    @property
    def head(self) -> float | None:
        return self.head_sum / self.heads if self.heads else None

    @property
    def tail(self) -> float | None:
        return self.tail_sum / self.tails if self.tails else None

    @property
    def flow(self) -> float | None:
        """The cumulative method, in L/h."""
        return 3600 * self.volume / self.seconds if self.seconds else None

    @property
    def flow_error(self) -> float:
        """One standard deviation, as a share of the flow."""
        return self.edge_sigma * math.sqrt(2 * max(1, self.pieces)) / self.volume if self.volume else math.inf

    @property
    def loss_error(self) -> float:
        """One standard deviation of head less tail, in m."""
        return self.noise / math.sqrt(max(1, min(self.heads, self.tails)))

    @property
    def instruments(self) -> tuple[bool, bool, bool]:
        return self.heads > 0, self.tails > 0, self.seconds > 0
