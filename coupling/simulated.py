"""A released import path. The code is in `coupling.traffic.simulated`."""

from coupling.traffic.simulated import Draws, SimulatedTraffic

__all__ = ["Draws", "SimulatedTraffic"]
