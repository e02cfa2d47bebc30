"""The faults of one lateral, zone or station, and how large each is at a time."""

from dripcore.site import Site
from simulators.kinds import DEPOSITS
from simulators.scenario import Fault, Scenario

_YEAR = 365 * 86400.0


class Faults(list[Fault]):
    def strength(self, fault: Fault, time: float) -> float:
        """The fault's size at this time: 0 before it begins and once it is mended."""
        if time < fault.at or (fault.until is not None and time >= fault.until):
            return 0.0
        size = _grown(fault, time)
        for work in sorted(self, key=lambda work: work.at):
            if fault.at < work.at <= time:
                if work.kind == "repair" and fault.kind not in DEPOSITS:
                    return 0.0
                if work.kind == "flush" and fault.kind in DEPOSITS:
                    size -= work.size * (size - (_grown(fault, time) - _grown(fault, work.at)))
        return size

    def total(self, kind: str, time: float) -> float:
        return sum(self.strength(fault, time) for fault in self if fault.kind == kind) if self else 0.0

    def sized(self, kinds: tuple[str, ...], time: float) -> list[tuple[Fault, float]]:
        """Those of these kinds that are there. Sizes are rounded, so that a growing one changes in steps."""
        return [(each, size) for each in self if each.kind in kinds and (size := round(self.strength(each, time), 3))]

    def present(self, time: float) -> dict[str, float]:
        """The size of each kind that is there. Of two of a kind, the later in the list counts."""
        return {fault.kind: size for fault in self if (size := self.strength(fault, time))} if self else {}


def faults_of(site: Site, scenario: Scenario, subject: str) -> Faults:
    return Faults(fault for fault in scenario.faults if fault.strikes(site, subject))


def _grown(fault: Fault, time: float) -> float:
    age = time - fault.at
    if fault.kind == "ageing":
        return min(0.95, fault.size * age / _YEAR)
    if not fault.grows_over:
        return fault.size
    sound = 1.0 if fault.kind in ("meter_factor", "meter_misread") else 0.0
    return sound + (fault.size - sound) * min(1.0, age / fault.grows_over)
