"""Fully observed models: their optimal policies, and policies that the user gives."""

from policycast_solvers.mdp.given import mdp_controller
from policycast_solvers.mdp.iteration import solve_mdp

__all__ = ["mdp_controller", "solve_mdp"]
