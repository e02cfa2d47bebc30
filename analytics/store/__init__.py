"""The history: one SQLite file for each site."""

from typing import Literal

Exportable = Literal[
    "readings",
    "hourly",
    "measurements",
    "irrigations",
    "water",
    "zones",
    "alerts",
    "events",
    "field-tests",
    "upkeep",
]

Level = Literal["lateral", "zone", "station"]
Subjects = Literal["laterals", "zones", "stations", "all"]
