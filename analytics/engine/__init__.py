"""The engine: readings in; irrigations, measurements and alerts out. It does no I/O and reads no clock."""

from analytics.engine.core import Engine
from analytics.engine.snapshot import LaterFormatError, renamed, spliced

__all__ = ["Engine", "LaterFormatError", "renamed", "spliced"]
