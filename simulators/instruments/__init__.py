"""Simulated devices, as they answer on the wire. Written apart from the drivers, to test them."""
