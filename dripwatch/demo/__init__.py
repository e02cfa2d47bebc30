"""The demo: the paper's eight laterals and a pump station with three zones, simulated, through the whole chain."""
