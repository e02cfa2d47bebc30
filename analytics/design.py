"""What the site file says about one lateral, worked out once."""

import math

from analytics.methods.flow import pipe_flow
from dripcore.site import Site

COMPENSATING_X = 0.15
_USUAL_HEAD_M = 10.0


class Design:
    def __init__(self, site: Site, name: str) -> None:
        self.site, self.name = site, name
        self.line, self.tape = site.laterals[name], site.tape_of(name)
        self.zone = site.zone(self.line.zone)
        self.emitters = site.emitter_count(name)
        self.compensating = self.tape.x < COMPENSATING_X
        self.nominal_flow = self.flow_at(self.tape.rated_pressure or _USUAL_HEAD_M)
        self.pipe_volume = 1000 * self.line.length * math.pi * self.tape.inner_diameter**2 / 4
        self.greatest_flow = max(pipe_flow(self.tape.inner_diameter, velocity=5), 3 * self.nominal_flow)

    def flow_at(self, pressure: float) -> float:
        """L/h if every emitter had this pressure."""
        return self.emitters * self.tape.k * math.pow(max(pressure, 0.0), self.tape.x)

    @property
    def fingerprint(self) -> str:
        """A baseline is a set of factors on these figures, so it holds only while they do."""
        tape, line = self.tape, self.line
        return repr((tape.k, tape.x, tape.inner_diameter, line.length, line.fall, self.emitters, line.installed))
