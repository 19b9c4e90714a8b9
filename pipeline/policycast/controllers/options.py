"""Checks and wording that the graph builders share."""

import math
from collections.abc import Sequence

from policycast_solvers.errors import InputError
from policycast_solvers.model import Model
from policycast_solvers.policy import AlphaPolicy, check_policy


def check_problem(model: Model, policy: AlphaPolicy) -> None:
    """Refuse anything but a model and a policy that fits it."""
    if not isinstance(model, Model):
        raise InputError(f"expected a Model, but got {type(model).__name__}")
    check_policy(model, policy)


def check_choice(given: object, choices: Sequence[str], option: str) -> None:
    """Refuse a word that is not one of an option's choices."""
    if not isinstance(given, str) or given not in choices:
        raise InputError(f"{option} must be one of {', '.join(choices)}, not {given!r}")


def counted(count: int, noun: str) -> str:
    """Such as "1 face", "20,100 points" or "about 10^41 points"."""
    if count >= 10**15:
        return f"about 10^{round(math.log10(count))} {noun}s"
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
