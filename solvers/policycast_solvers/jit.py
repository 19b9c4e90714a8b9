"""How kernels are compiled: cached on disk, and free of the GIL so that threads can share the work."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., object])


def kernel(function: _Function) -> _Function:
    """Compile with strict IEEE arithmetic."""
    return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))


def vector_kernel(function: _Function) -> _Function:
    """Compile with freedom to reorder sums, which SIMD needs. The loops must not meet NaN."""
    freedoms = {"reassoc", "contract", "nsz", "nnan"}
    compiled = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=freedoms)(function)
    return cast(_Function, compiled)
