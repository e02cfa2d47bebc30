"""The engine: readings in; irrigations, measurements and alerts out. It does no I/O and reads no clock."""

from analytics.engine.core import Engine

__all__ = ["Engine"]
