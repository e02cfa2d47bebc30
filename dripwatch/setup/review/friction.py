"""A sound lateral's flow and tail pressure, however bad its design.

The engine's solver needs numpy, which a small gateway lacks, and settles only for lines that can work.
"""

import math

from analytics import tolerances
from dripcore.site import Tape
from dripcore.units import GRAVITY

_SEGMENTS = 30
_VISCOSITY = 1.0e-6  # m2/s at 20 C


def solve(tape: Tape, length: float, fall: float, emitters: int, head: float) -> tuple[float, float]:
    """L/h and m. Halves in on the inflow that the emitters just use up, marching from the head each time."""
    k = emitters * tape.k / _SEGMENTS

    def march(flow: float) -> tuple[float, float]:
        pressure, given = head, flow / _SEGMENTS
        for _ in range(_SEGMENTS):
            change = (fall - length * _gradient(flow - given / 2, tape.inner_diameter)) / _SEGMENTS
            middle = pressure + change / 2
            given = k * math.pow(middle, tape.x) if middle > 0 else 0.0
            flow, pressure = flow - given, pressure + change
        return flow, pressure

    low, high = 0.0, _SEGMENTS * k * math.pow(head + max(fall, 0.0), tape.x)
    for _ in range(20):
        inflow = (low + high) / 2
        low, high = (low, inflow) if march(inflow)[0] > 0 else (inflow, high)
    return high, max(0.0, march(high)[1])


def _gradient(flow: float, diameter: float) -> float:
    """Metres lost for each metre, by Darcy-Weisbach: laminar, then Blasius from Re 4000, with a line between."""
    velocity = max(flow, 1e-9) / 3.6e6 / (math.pi * diameter**2 / 4)
    reynolds = velocity * diameter / _VISCOSITY
    factor = max(64 / reynolds, min(0.032 + (reynolds - 2000) * 3.9e-6, 0.3164 * math.pow(reynolds, -0.25)))
    return tolerances.USUAL_FRICTION * factor * velocity * velocity / (2 * GRAVITY * diameter)
