"""Checks and wording that the graph builders share."""

import math
from collections.abc import Sequence

from policycast_solvers.errors import InputError


def check_choice(given: object, choices: Sequence[str], option: str) -> None:
    """Refuse a word that is not one of an option's choices."""
    if not isinstance(given, str) or given not in choices:
        raise InputError(f"{option} must be one of {', '.join(choices)}, not {given!r}")


def counted(count: int, noun: str) -> str:
    """Such as "1 face", "20,100 points" or "about 10^41 points"."""
    if count >= 10**15:
        return f"about 10^{round(math.log10(count))} {noun}s"
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
