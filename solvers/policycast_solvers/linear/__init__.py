"""Graph search and linear systems on Markov chains, accurate in every entry however small it is."""

from policycast_solvers.linear.graph import can_reach, distances, strong_blocks
from policycast_solvers.linear.system import Accuracy, Solved, System

__all__ = ["Accuracy", "Solved", "System", "can_reach", "distances", "strong_blocks"]
