"""A gateway and a worker as real processes, with a real broker and InfluxDB, and faults at random.

Each round is a new site, which gets a simulated week of readings and a few faults, and is then audited.
"""

import random
from contextlib import ExitStack

from tests.support.chaos.audit import audit
from tests.support.chaos.faults import FAULTS
from tests.support.chaos.yard import Servers, Yard


def rounds(seed, count, faults_a_round):
    """The kinds of fault in each round; all kinds come about equally often."""
    chance = random.Random(seed)
    kinds = chance.sample(list(FAULTS) * -(-count // len(FAULTS)), count)
    return [(f"s{seed}r{n}", kinds[n : n + faults_a_round]) for n in range(0, count, faults_a_round)]


def run(folder, chosen):
    """Gives each round's outcome. A round's name seeds it, so one can be run again alone."""
    with ExitStack() as stack:
        servers = Servers(folder, stack)
        for name, kinds in chosen:
            chance = random.Random(name)
            with Yard(folder / name, name, servers) as yard:
                starts = sorted(chance.sample(range(10, len(yard.week) - 40), len(kinds)))
                for kind, start in zip(kinds, starts, strict=True):
                    yard.poll_up_to(start)
                    FAULTS[kind](yard, chance)
                yield audit(yard, kinds, yard.settle())
