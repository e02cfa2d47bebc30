"""A simulated farm: its hydraulics, its instruments and their faults."""
