"""A small station for tests: its zones fill in five minutes, so an hour's irrigation is enough."""

from dripcore.site import parse_site

IN_TURN = '[[irrigations]]\nat = "1 h"\nevery = "1 d"\nduration = "80 min"\noverlap = "2 min"\nat_once = 1\n'
IN_PAIRS = IN_TURN.replace("at_once = 1", "at_once = 2")


def station_site(zones, keys="", more=""):
    tape = 'tapes.T = { spacing = "1 m", k = 1.0, x = 0.49, inner_diameter = "16 mm" }'
    lines = (
        f'zones.z{n} = {{ station = "well", tape = "T", length = "120 m", laterals = {70 + 7 * n}{keys} }}'
        for n in range(1, zones + 1)
    )
    return parse_site("\n".join(['name = "farm"', tape, "stations.well = {}", *lines, more]))
