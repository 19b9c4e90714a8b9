"""Checks and wording that the graph builders share."""

from collections.abc import Sequence

from policycast.formats.words import counted
from policycast_solvers.errors import InputError
from policycast_solvers.model import Model
from policycast_solvers.policy import AlphaPolicy, check_policy

__all__ = ["check_choice", "check_problem", "counted"]


def check_problem(model: Model, policy: AlphaPolicy) -> None:
    """Refuse anything but a model and a policy that fits it."""
    if not isinstance(model, Model):
        raise InputError(f"expected a Model, but got {type(model).__name__}")
    check_policy(model, policy)


def check_choice(given: object, choices: Sequence[str], option: str) -> None:
    """Refuse a word that is not one of an option's choices."""
    if not isinstance(given, str) or given not in choices:
        raise InputError(f"{option} must be one of {', '.join(choices)}, not {given!r}")
