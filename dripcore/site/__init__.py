"""The site file: typed models, in inside units, and the loader that reports every mistake at once."""

from dripcore.site.field import Lateral, Station, Tape, Zone
from dripcore.site.hardware import Bus, Device, Point, Register
from dripcore.site.load import load_site, parse_site
from dripcore.site.model import Site

__all__ = [
    "Bus",
    "Device",
    "Lateral",
    "Point",
    "Register",
    "Site",
    "Station",
    "Tape",
    "Zone",
    "load_site",
    "parse_site",
]
