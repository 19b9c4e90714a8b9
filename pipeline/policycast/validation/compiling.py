"""How the simulator's kernels are compiled."""

from collections.abc import Callable
from typing import TypeVar

from policycast_solvers.jit import _compile

_Function = TypeVar("_Function", bound=Callable[..., object])


def borrowing_kernel(function: _Function) -> _Function:
    """A kernel that allocates no array, and so counts no references to those that it is handed.

    The counts are atomic, and with tuples of arrays they cost as much as a small belief update.
    """
    return _compile(function, fastmath=False, _nrt=False)
