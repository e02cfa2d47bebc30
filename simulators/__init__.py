"""A simulated farm: its hydraulics, its instruments and their faults."""

from simulators.farm import Farm
from simulators.scenario import Scenario, load_scenario, parse_scenario
from simulators.serving import Simulator

__all__ = ["Farm", "Scenario", "Simulator", "load_scenario", "parse_scenario"]
