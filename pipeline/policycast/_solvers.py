"""The public solvers. They load numba, so they stand apart from the types in `_core`."""

from policycast_solvers.mdp import mdp_controller, solve_mdp
from policycast_solvers.solve import solve

__all__ = ["mdp_controller", "solve", "solve_mdp"]
