"""Repeatable measurements; `make bench` runs them all. docs/performance.md and docs/diagnosis.md give the results."""
