"""How kernels are compiled: cached on disk, and free of the GIL so that threads can share the work."""

import threading
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

_Function = TypeVar("_Function", bound=Callable[..., object])


def kernel(function: _Function) -> _Function:
    """Compile with strict IEEE arithmetic."""
    return _compile(function, fastmath=False)


def vector_kernel(function: _Function) -> _Function:
    """Compile with freedom to reorder sums, which SIMD needs. The loops must not meet NaN."""
    return _compile(function, fastmath={"reassoc", "contract", "nsz", "nnan"})


def compile_seconds() -> float:
    """How long this process has spent compiling kernels or loading them from the cache."""
    return _STOPWATCH.read()


def _compile(function: _Function, **options: object) -> _Function:
    compiled = numba.njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)(
        function
    )
    # Numba drops a cached kernel when its own file changes, but not when a kernel that it calls does.
    # Adding the imported kernels' stamps keeps an upgrade from running old code.
    if index := _cache_index(compiled):
        imported = [
            _cache_index(value)
            for value in function.__globals__.values()
            if numba.extending.is_jitted(value) and value.__module__ != function.__module__
        ]
        index._source_stamp = (index._source_stamp, *(other._source_stamp for other in imported if other))
    return cast(_Function, compiled)


def _cache_index(compiled: object) -> Any:
    index = getattr(getattr(compiled, "_cache", None), "_cache_file", None)
    return index if hasattr(index, "_source_stamp") else None


class _Stopwatch(event.Listener):  # type: ignore[misc]
    """Runs while any thread is in the compiler."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inside = 0
        self._seconds = self._since = 0.0

    def read(self) -> float:
        with self._lock:
            return self._seconds + (time.perf_counter() - self._since if self._inside else 0.0)

    def on_start(self, _: object) -> None:
        self._turn(1)

    def on_end(self, _: object) -> None:
        self._turn(-1)

    def _turn(self, change: int) -> None:
        with self._lock:
            now = time.perf_counter()
            if self._inside:
                self._seconds += now - self._since
            self._inside, self._since = self._inside + change, now


_STOPWATCH = _Stopwatch()
event.register("numba:compiler_lock", _STOPWATCH)
