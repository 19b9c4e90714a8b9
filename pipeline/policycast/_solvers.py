"""The public solvers. They load numba, so they stand apart from the types in `_core`."""

from policycast_solvers.mdp import mdp_controller, solve_mdp

__all__ = ["mdp_controller", "solve_mdp"]
