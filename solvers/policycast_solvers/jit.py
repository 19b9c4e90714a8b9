"""How kernels are compiled: cached on disk, and free of the GIL so that threads can share the work."""

import hashlib
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., object])

_REORDERING = {"reassoc", "contract", "nsz", "nnan"}
_stamps: dict[str, str] = {}  # by module: a digest of its source and of the kernels that it imports


def kernel(function: _Function) -> _Function:
    """Compile with strict IEEE arithmetic."""
    return _compile(function, fastmath=False)


def vector_kernel(function: _Function) -> _Function:
    """Compile with freedom to reorder sums, which SIMD needs. The loops must not meet NaN."""
    return _compile(function, fastmath=_REORDERING)


def borrowing_kernel(function: _Function) -> _Function:
    """A kernel that allocates no array, and so counts no references to those that it is handed.

    The counts are atomic, and with tuples of arrays they cost as much as a small belief update.
    """
    return _compile(function, fastmath=False, _nrt=False)


def inner_kernel(function: _Function) -> _Function:
    """A `borrowing_kernel` for other kernels to call. It compiles sooner; Python runs it as plain Python."""
    return _register(function, fastmath=False)


def inner_vector_kernel(function: _Function) -> _Function:
    """An `inner_kernel` with the freedom of a `vector_kernel`."""
    return _register(function, fastmath=_REORDERING)


def compile_seconds() -> float:
    """How long this process has spent compiling kernels or loading them from the cache."""
    return _STOPWATCH.read()


def _compile(function: _Function, **options: object) -> _Function:
    decorate = numba.njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
    compiled = decorate(function)
    # Numba drops a cached kernel when its own file changes, but not when a kernel that it calls does.
    # This stamp keeps an upgrade from running old code.
    index: Any = getattr(getattr(compiled, "_cache", None), "_cache_file", None)
    if hasattr(index, "_source_stamp"):
        index._source_stamp = _stamp(function)
    return cast(_Function, compiled)


def _register(function: _Function, **options: object) -> _Function:
    _stamp(function)
    return cast(_Function, register_jitable(error_model="numpy", _nrt=False, **options)(function))


def _stamp(function: Callable[..., object]) -> str:
    if function.__module__ not in _stamps:
        modules = {getattr(value, "__module__", None) for value in function.__globals__.values()}
        digest = hashlib.sha256(Path(function.__code__.co_filename).read_bytes())
        for module in sorted(_stamps.keys() & modules):
            digest.update(_stamps[module].encode())
        _stamps[function.__module__] = digest.hexdigest()
    return _stamps[function.__module__]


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
