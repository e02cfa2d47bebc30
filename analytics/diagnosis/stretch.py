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
    flutter: float = 0.0  # how much a window's flow varies beyond what the meter's steps explain, as a share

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
        self.noise, self.flutter = other.noise, other.flutter

    def only(self, instruments: tuple[bool, bool, bool]) -> "Stretch":
        """As if the lateral had just these of head gauge, tail gauge and meter."""
        seen = msgspec.structs.replace(self)
        for role, kept in zip(("head", "tail"), instruments, strict=False):
            if not kept:
                seen.drop_gauge(role)
        if not instruments[2]:
            seen.metered, seen.volume, seen.seconds = False, 0.0, 0.0
        return seen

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
        if not self.volume:
            return math.inf
        steps = self.edge_sigma * math.sqrt(2 * max(1, self.pieces)) / self.volume
        return math.hypot(steps, self.flutter / math.sqrt(max(1, self.windows)))

    @property
    def loss_error(self) -> float:
        """One standard deviation of head less tail, in m."""
        return self.noise / math.sqrt(max(1, min(self.heads, self.tails)))

    @property
    def instruments(self) -> tuple[bool, bool, bool]:
        return self.heads > 0, self.tails > 0, self.seconds > 0
