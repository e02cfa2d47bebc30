"""Acquisition: buses, protocol drivers and the poller."""
