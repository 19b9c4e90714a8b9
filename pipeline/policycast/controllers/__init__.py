"""From alpha-vectors to policy graphs."""

from policycast.controllers.grid import belief_grid
from policycast.controllers.regions import optimal_regions

__all__ = ["belief_grid", "optimal_regions"]
