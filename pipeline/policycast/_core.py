"""The public names of the solvers' package. Lazy loading can only reach modules inside this one."""

from policycast_solvers.controller import Controller
from policycast_solvers.distributions import RescalingWarning
from policycast_solvers.errors import (
    InputError,
    PolicycastError,
    PolicycastWarning,
    PrecisionError,
    TooLargeError,
    UndefinedError,
)
from policycast_solvers.lookahead import action_values
from policycast_solvers.model import Model
from policycast_solvers.policy import AlphaPolicy
from policycast_solvers.solution import Interval, Progress, Solution

__all__ = [
    "AlphaPolicy",
    "Controller",
    "InputError",
    "Interval",
    "Model",
    "PolicycastError",
    "PolicycastWarning",
    "PrecisionError",
    "Progress",
    "RescalingWarning",
    "Solution",
    "TooLargeError",
    "UndefinedError",
    "action_values",
]
