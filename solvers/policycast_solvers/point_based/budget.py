"""The limits of one solve (time, memory, Ctrl-C) and the threads that share its work."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager

from policycast_solvers.solution import Stop

_WORK_PER_CHUNK = 3e7  # a few hundredths of a second, which is how late a stop can be noticed
_LEAST_SHARED_WORK = 4e5  # below this, waking a thread costs more than it saves


class Stopped(Exception):
    """Unwinds the solver. It is raised only where both bounds are valid."""

    def __init__(self, reason: Stop) -> None:
        self.reason = reason


class Budget:
    """Work is counted in operations, not seconds, so that a solve to a gap repeats exactly."""

    def __init__(self, time_limit: float | None = None, memory_limit: float | None = None, threads: int = 1):
        self.work = 0.0
        self._time_limit = time_limit or math.inf
        self._memory_limit = memory_limit or math.inf
        self._held: dict[str, float] = {}
        self._threads = threads
        self._pool: ThreadPoolExecutor | None = None
        self._interrupted = False
        self._began = time.perf_counter()

    @contextmanager
    def running(self) -> Iterator[None]:
        """Start the threads, and turn the first Ctrl-C into a stop."""
        with ExitStack() as stack:
            if self._threads > 1:
                self._pool = stack.enter_context(ThreadPoolExecutor(self._threads - 1))
            in_main_thread = threading.current_thread() is threading.main_thread()
            if in_main_thread and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
                signal.signal(signal.SIGINT, self._interrupt)
                stack.callback(signal.signal, signal.SIGINT, signal.default_int_handler)
            yield

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._began

    def spend(self, work: float) -> None:
        """Count work that is done, and stop if time is up."""
        self.work += work
        if self._interrupted:
            raise Stopped("interrupted")
        if self.seconds >= self._time_limit:
            raise Stopped("time")

    def hold(self, owner: str, size: float) -> None:
        """Stop unless `owner` may hold this many bytes. Half the limit is kept for copies and scratch."""
        self._held[owner] = size
        if 2 * sum(self._held.values()) > self._memory_limit:
            raise Stopped("memory")

    def share(self, task: Callable[[int, int], float], count: int, work_each: float) -> None:
        """Run `task(first, last)`, which returns its work, over `range(count)` in chunks."""
        pool = self._pool if count * work_each >= _LEAST_SHARED_WORK else None
        size = max(1, int(_WORK_PER_CHUNK / (work_each + 1)))
        if pool:
            size = min(size, math.ceil(count / (3 * self._threads)))
        chunks = iter(range(0, count, size))

        def drain() -> float:
            work = 0.0
            for first in chunks:
                work += task(first, min(first + size, count))
                self.spend(0)
            return work

        others = [pool.submit(drain) for _ in range(self._threads - 1)] if pool else []
        try:
            work = drain()
        finally:
            for other in others:
                other.exception()  # no thread may still be writing when a stop unwinds
        self.spend(work + sum(other.result() for other in others))

    def _interrupt(self, *_: object) -> None:
        self._interrupted = True
        signal.signal(signal.SIGINT, signal.default_int_handler)
