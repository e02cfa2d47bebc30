"""A gateway's messages, made from simulated samples."""

import itertools

import msgspec

from dripcore import messages
from dripcore.messages import Cycle
from dripcore.readings import Reading


def cycles(site, samples):
    """The polling cycles in which the site's devices would have given these samples."""
    subjects = site.subjects()
    for time, group in itertools.groupby(samples, key=lambda sample: sample.time):
        readings = []
        for sample in group:
            for role, point in subjects[sample[1]].instruments.items():
                value, unit = getattr(sample, role), {"meter": "L", "valve": None}.get(role, "m")
                readings.append(Reading(*point.split("."), time, value, unit, "no_reply" if value is None else "good"))
        yield Cycle("bus", time, readings)


def restamped(cycle, error_s, clock="ok", **more):
    """As a gateway whose clock is wrong would have sent it."""
    readings = [msgspec.structs.replace(reading, time=reading.time + error_s) for reading in cycle.readings]
    return msgspec.structs.replace(cycle, time=cycle.time + error_s, readings=readings, clock=clock, **more)


def sealed(site, cycle, seq, first=1, last=None, stream="ab"):
    payload = messages.seal(site.name, stream, seq, first, last or seq, msgspec.json.encode(cycle))
    return "readings/bus", payload


def numbered(site, found, stream="ab"):
    return [sealed(site, cycle, seq, stream=stream) for seq, cycle in enumerate(found, 1)]


def stream_of(site, samples):
    return numbered(site, cycles(site, samples))
