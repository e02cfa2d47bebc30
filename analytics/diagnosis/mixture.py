"""Which zone did it: a bank of Kalman filters over the zones behind one meter, each with its own history of jumps.

The state holds, for each zone, its first flow as a factor on its model, how that has changed, and its head-to-tail
loss as a factor too; then a leak in the main, and a change that all zones share. A station's flow is linear in these.
At each new flow every filter may stay, or jump in one of the ways that a fault would, and the likeliest survive.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import msgspec
import numpy as np

from analytics import tolerances as tol
from analytics.arrays import Floats

MAIN, COMMON, _ZONES = 0, 1, 2
_FIRST, _CHANGE, _LOSS = range(3)


class Part(NamedTuple):
    """One zone's part in a flow. Flows are in units of the station's usual flow."""

    zone: int  # its place among the filter's zones
    flow: float  # that its model gives
    flow_doubt: float  # a share
    loss: float | None  # measured over modelled
    loss_doubt: float
    is_joined: bool
    can_jump: bool  # or it has a meter of its own


class Belief(msgspec.Struct, array_like=True):
    """One filter, as it is stored."""

    weight: float
    mean: bytes
    covariance: bytes


class _Jump(NamedTuple):
    chance: float
    shift: dict[int, float]
    spreads: tuple[dict[int, float], ...]  # independent directions


def at(index: int, what: int) -> int:
    return _ZONES + 3 * index + what


class Bank:
    def __init__(self, beliefs: list[Belief]) -> None:
        self._beliefs = beliefs
        if not beliefs:
            beliefs.append(Belief(1.0, np.zeros(_ZONES).tobytes(), np.zeros((_ZONES, _ZONES)).tobytes()))
        self._weights = np.array([each.weight for each in beliefs])
        self._means = np.array([np.frombuffer(each.mean) for each in beliefs])
        size = self._means.shape[1]
        self._covariances = np.array([np.frombuffer(each.covariance).reshape(size, size) for each in beliefs])

    def save(self) -> None:
        rows = zip(self._weights.tolist(), self._means, self._covariances, strict=True)
        self._beliefs[:] = [Belief(weight, mean.tobytes(), covariance.tobytes()) for weight, mean, covariance in rows]

    def add_zone(self) -> int:
        self._means = np.pad(self._means, ((0, 0), (0, 3)))
        self._covariances = np.pad(self._covariances, ((0, 0), (0, 3), (0, 3)))
        return (len(self._means[0]) - _ZONES) // 3 - 1

    def start_zone(self, index: int, flow_spread: float) -> None:
        """Forget what was known of this zone."""
        rows = slice(at(index, _FIRST), at(index, _LOSS) + 1)
        self._means[:, rows], self._covariances[:, rows, :], self._covariances[:, :, rows] = (1.0, 0.0, 1.0), 0.0, 0.0
        self._covariances[:, rows, rows] = np.diag([flow_spread**2, 0.0, tol.UNKNOWN_LOSS_FACTOR**2])

    def loosen(self, index: int, days: float, flow: float, loss: float) -> None:
        """A zone drifts with the days, and its model is less sure at another pressure."""
        rows = slice(at(index, _CHANGE), at(index, _LOSS) + 1)
        drift = np.array([1.0, 1.75])
        own = np.diag([flow**2, loss**2 + tol.ZONE_LOSS_DRIFT**2 * days])
        self._covariances[:, rows, rows] += own + np.outer(drift, drift) * tol.ZONE_DRIFT**2 * days

    def weather(self, days: float) -> None:
        changes = slice(at(0, _CHANGE), None, 3)
        self._covariances[:, changes, changes] += tol.FARM_DRIFT**2 * days

    def observe(self, flow: float, flow_error: float, main: float, parts: list[Part]) -> None:
        """`main` is what a leak in the main would give at this pressure, for each unit of its size."""
        size, with_loss = self._means.shape[1], [part for part in parts if part.loss is not None]
        rows = np.zeros((1 + len(with_loss), size))
        rows[0, MAIN], rows[0, COMMON] = main, sum(part.flow for part in parts)
        for part in parts:
            rows[0, at(part.zone, _FIRST)] = rows[0, at(part.zone, _CHANGE)] = part.flow
        for row, part in enumerate(with_loss, 1):
            rows[row, at(part.zone, _LOSS)] = 1.0
        measured = np.array([flow, *(part.loss or 0.0 for part in with_loss)])
        flow_variance = flow_error**2 + sum((part.flow * part.flow_doubt) ** 2 for part in parts)
        noise = np.diag([flow_variance, *(part.loss_doubt**2 for part in with_loss)])
        found = [
            each for belief in range(len(self._weights)) for each in self._futures(belief, rows, measured, noise, parts)
        ]
        found.sort(key=lambda each: -each[0])
        kept: list[tuple[float, Floats, Floats]] = []
        for weight, belief, jump in found[: 2 * tol.MOST_BELIEFS]:
            if weight > tol.LEAST_BELIEF * found[0][0] or not kept:
                mean, covariance = self._updated(belief, jump, rows, measured, noise)
                # No main makes water.
                kept.append(
                    (weight * (tol.LEAST_BELIEF if mean[MAIN] < -tol.LEAST_MAIN_LEAK / 2 else 1), mean, covariance)
                )
        kept.sort(key=lambda each: -each[0])
        self._keep(kept)

    def _futures(
        self, belief: int, rows: Floats, measured: Floats, noise: Floats, parts: list[Part]
    ) -> Iterator[tuple[float, int, _Jump | None]]:
        """Each way to go on, with its weight. None takes the flow for a fluke."""
        mean, weight = self._means[belief], float(self._weights[belief])
        surprise, spread = measured - rows @ mean, rows @ self._covariances[belief] @ rows.T + noise
        jumps = [_Jump(1.0, {}, ())]
        if (surprise**2 / np.diag(spread)).max() > tol.JUMP_WORTH_TRYING:
            jumps += _jumps(parts, mean)
            # Two zones whose losses both moved may have changed their flows in ways that cancel.
            moved = zip((p for p in parts if p.loss is not None), surprise[1:] ** 2 / np.diag(spread)[1:], strict=True)
            pair = [part for part, distance in moved if distance > tol.WORTH_WEIGHING][:2]
            if len(pair) == 2:
                jumps += (_both(one, other) for one in _faults(pair[0]) for other in _faults(pair[1]))
        shifts = np.array([_through(rows, jump.shift) for jump in jumps])
        spreads = np.array(
            [sum((np.outer(seen := _through(rows, way), seen) for way in jump.spreads), spread) for jump in jumps]
        )
        left = surprise - shifts
        distance = np.einsum("ij,ij->i", left, np.linalg.solve(spreads, left[:, :, None])[:, :, 0])
        power = (tol.MOST_FREEDOM + len(measured)) / 2
        densities = (1 + distance / tol.MOST_FREEDOM) ** -power / np.sqrt(np.linalg.det(spreads))
        for jump, density in zip(jumps, densities.tolist(), strict=True):
            yield weight * jump.chance * density, belief, jump
        if len(jumps) > 1:
            widths = np.diag(spread) + np.array([tol.FLUKE_SPREAD**2, *[0.0] * (len(measured) - 1)])
            fluke = (1 + (surprise**2 / widths).sum() / tol.MOST_FREEDOM) ** -power / math.sqrt(widths.prod())
            yield weight * tol.FLUKE * float(fluke), belief, None

    def _updated(
        self, belief: int, jump: _Jump | None, rows: Floats, measured: Floats, noise: Floats
    ) -> tuple[Floats, Floats]:
        mean, covariance = self._means[belief].copy(), self._covariances[belief].copy()
        if jump is None:
            return mean, covariance
        for index, shift in jump.shift.items():
            mean[index] += shift
            if not jump.spreads:  # it has ended
                covariance[index, :] = covariance[:, index] = 0.0
        for way in jump.spreads:
            sizes = np.array(list(way.values()))
            covariance[np.ix_(list(way), list(way))] += np.outer(sizes, sizes)
        across = covariance @ rows.T
        gain = np.linalg.solve(rows @ across + noise, across.T).T
        covariance -= gain @ across.T
        return mean + gain @ (measured - rows @ mean), (covariance + covariance.T) / 2

    def _keep(self, found: list[tuple[float, Floats, Floats]]) -> None:
        """Filters that have come to believe the same are one."""
        weights: list[float] = []
        kept: list[tuple[Floats, Floats]] = []
        for weight, mean, covariance in found:
            alike = (
                n
                for n, (other, _) in enumerate(kept)
                if np.abs(_changes(other) - _changes(mean)).max() < tol.SAME_BELIEF
            )
            if (twin := next(alike, None)) is not None:
                weights[twin] += weight
            elif len(kept) < tol.MOST_BELIEFS:
                weights.append(weight + 1e-300)
                kept.append((mean, covariance))
        order = np.argsort(-np.array(weights), kind="stable")
        self._weights = np.array(weights)[order] / sum(weights)
        self._means = np.array([kept[n][0] for n in order])
        self._covariances = np.array([kept[n][1] for n in order])

    def factors(self) -> list[float]:
        """Each zone's flow over its model's, weighed over all filters."""
        mean = self._weights @ self._means
        found: list[float] = np.maximum(mean[at(0, _FIRST) :: 3] + mean[at(0, _CHANGE) :: 3], 0.0).tolist()
        return found

    def first(self, index: int) -> tuple[float, float]:
        """A zone's first factor, and its standard deviation."""
        row = at(index, _FIRST)
        return float(self._means[0, row]), math.sqrt(max(0.0, self._covariances[0, row, row]))

    def changes(self) -> tuple[Floats, Floats]:
        """The filters' weights; and for each, the main's leak, the common change, and then each zone's change."""
        return self._weights, np.array([_changes(mean) for mean in self._means])


def _changes(mean: Floats) -> Floats:
    return np.concatenate([mean[:_ZONES], mean[at(0, _CHANGE) :: 3] / np.maximum(mean[at(0, _FIRST) :: 3], 0.05)])


def _through(rows: Floats, vector: dict[int, float]) -> Floats:
    seen: Floats = rows[:, list(vector)] @ np.array(list(vector.values()))
    return seen


def _jumps(parts: list[Part], mean: Floats) -> Iterator[_Jump]:
    for row, (size, spread), chance in (
        (MAIN, tol.MAIN_LEAK_SIZE, tol.MAIN_LEAK),
        (COMMON, tol.COMMON_SIZE, tol.COMMON),
    ):
        yield _Jump(chance, {row: size}, ({row: spread},))
        if mean[row]:
            yield _Jump(tol.MAIN_MENDED, {row: -float(mean[row])}, ())
    yield _Jump(tol.COMMON, {COMMON: 1.0}, ({COMMON: tol.ZONE_SPREAD},))  # a meter that counts each pulse twice
    for part in (each for each in parts if each.can_jump):
        flow, loss = at(part.zone, _CHANGE), at(part.zone, _LOSS)
        if part.loss is not None:
            yield _Jump(tol.ZONE_ODDITY, {}, ({loss: 1.0},))
        yield _Jump(tol.ZONE_ODDITY, {}, ({flow: 0.7}, {loss: 1.0}))
        yield from _faults(part)


def _faults(part: Part) -> Iterator[_Jump]:
    flow, loss = at(part.zone, _CHANGE), at(part.zone, _LOSS)
    for chance, size, spread, by_flow, doubt in tol.ZONE_JUMPS:
        # Where the tails are joined, the gauge at the end feels every leak.
        chance /= 10 if part.is_joined and not by_flow else 1
        ways = ({flow: spread, loss: spread * by_flow}, {loss: abs(size) * doubt})
        yield _Jump(chance, {flow: size, loss: size * by_flow}, ways)


def _both(one: _Jump, other: _Jump) -> _Jump:
    return _Jump(one.chance * other.chance, one.shift | other.shift, one.spreads + other.spreads)
