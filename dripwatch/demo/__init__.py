"""The demo: the paper's eight laterals, simulated, through the whole chain."""
