"""Many laterals on one submain, with their tails free or joined by a flush manifold."""

import math
from typing import NamedTuple

from simulators.hydraulics import Pipe, Solution, root


class Group(NamedTuple):
    """So many laterals that are alike. They get `head_factor` of the submain's head."""

    pipe: Pipe
    laterals: float
    head_factor: float = 1.0


def solve_zone(groups: list[Group], head: float, joined: bool, flush_valve: float = 0.0) -> list[Solution]:
    """The zone as a whole, then one lateral of each group. A manifold's open valve gives flush_valve * sqrt(H)."""
    if joined and (len(groups) > 1 or flush_valve):
        each = _joined(groups, head, flush_valve)
    else:
        each = [group.pipe.solve(head * group.head_factor) for group in groups]
    flow = sum(group.laterals * one.flow for group, one in zip(groups, each, strict=True))
    leak = sum(group.laterals * one.leak for group, one in zip(groups, each, strict=True))
    return [Solution(head, each[0].tail, max(0.0, flow), leak + flush_valve * math.sqrt(each[0].tail)), *each]


def _joined(groups: list[Group], head: float, flush_valve: float) -> list[Solution]:
    """Find the manifold's pressure at which as much water leaves it as enters."""
    outflows = [0.0] * len(groups)

    def outflow(group: Group, tail: float, guess: float) -> float:
        return root(lambda flow: group.pipe.from_tail(tail, flow).head - head * group.head_factor, guess, 20.0, 1e-4)

    def shortfall(tail: float) -> float:
        outflows[:] = [outflow(group, tail, guess) for group, guess in zip(groups, outflows, strict=True)]
        entering = sum(group.laterals * flow for group, flow in zip(groups, outflows, strict=True))
        return flush_valve * math.sqrt(max(0.0, tail)) - entering

    tail = root(shortfall, groups[0].pipe.solve(head).tail, 0.03 * head, 1e-5)
    shortfall(tail)
    return [
        group.pipe.from_tail(tail, flow)._replace(head=head * group.head_factor, tail=max(0.0, tail))
        for group, flow in zip(groups, outflows, strict=True)
    ]
