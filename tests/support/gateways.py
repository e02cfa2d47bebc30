"""A gateway's messages, made from simulated samples."""

import itertools

import msgspec

from dripcore import messages
from dripcore.messages import Cycle
from dripcore.readings import Reading


def cycles(site, samples):
    """The polling cycles in which the site's devices would have given these samples."""
    for time, group in itertools.groupby(samples, key=lambda sample: sample.time):
        readings = []
        for sample in group:
            for role, point in site.laterals[sample.lateral].instruments.items():
                value, unit = getattr(sample, role), "L" if role == "meter" else "m"
                readings.append(Reading(*point.split("."), time, value, unit, "no_reply" if value is None else "good"))
        yield Cycle("bus", time, readings)


def sealed(site, cycle, seq, first=1, last=None, stream="ab"):
    payload = messages.seal(site.name, stream, seq, first, last or seq, msgspec.json.encode(cycle))
    return "readings/bus", payload


def stream_of(site, samples):
    return [sealed(site, cycle, seq) for seq, cycle in enumerate(cycles(site, samples), 1)]
