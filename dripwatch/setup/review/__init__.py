"""What `check` and the set-up pages say of a valid site: its likely slips, and what was understood."""

from dataclasses import dataclass, field
from typing import Any

from dripcore.site import Site
from dripwatch.setup.review import connections, designs, figures
from dripwatch.setup.review.slip import Slip


@dataclass
class Review:
    slips: list[Slip] = field(default_factory=list)
    laterals: dict[str, designs.Line] = field(default_factory=dict)
    zones: dict[str, designs.Line] = field(default_factory=dict)
    stations: dict[str, designs.Supply] = field(default_factory=dict)
    left_out: list[str] = field(default_factory=list)  # the checks that could not be made here, and why


def review(site: Site, document: dict[str, Any]) -> Review:
    """`document` is the site file as it was typed, since a slip is best mended in the user's own figures."""
    found = Review([*figures.slips(site, document), *connections.slips(site)])
    found.slips += connections.notice_slips(site, found.left_out)
    solver = designs.Solver(site)
    found.laterals = {name: solver.describe(name) for name in site.laterals}
    found.zones = {name: solver.describe(name) for name in site.watched_zones()}
    found.stations = {name: designs.supply(site, name, found.zones) for name in site.stations}
    found.slips += solver.slips(doubted={slip.key.rpartition(".")[0] for slip in found.slips})
    return found
