"""The embedded broker, which `run` and `demo` start."""

from dripcore.broker import available_port, embedded_broker

__all__ = ["available_port", "embedded_broker"]
