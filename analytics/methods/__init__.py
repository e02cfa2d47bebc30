"""The published methods, as pure functions."""
