"""The command line, process wiring and the dashboard."""
