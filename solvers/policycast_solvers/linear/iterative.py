"""A block that fills in under elimination, solved by iteration.

No residual can show a leak of 1e-18 among moves of size 1. Where the chain lingers like that, a few
much-visited states become hubs. The time between hubs is short, so iteration solves it accurately,
and the small system on the hubs is then eliminated without subtraction.
"""

import numpy as np

from policycast_solvers.arrays import Floats, Sparse
from policycast_solvers.errors import PrecisionError
from policycast_solvers.linear.bands import band
from policycast_solvers.linear.dense import DenseBlock, check_pivots
from policycast_solvers.linear.krylov import Krylov

WANTED_ERROR = 1e-9
LARGEST_ERROR = 1e-6

_MAX_HUBS = 16
_LONG_STAY = 1e5  # moves before leaving the block, beyond which a residual proves too few digits
_PROBE_LEAKS = (1e-3, 1e-5, 1e-7, 1e-9)
_LINGERING = 20  # how much a state's visits grow when the probe's leak falls to the next one
_RETURNS = 10  # to one state, below which it is no use as a hub
_ALWAYS_DENSE = 8000


class NotConvergedError(PrecisionError):
    """Iteration proved no accuracy worth having."""


class IteratedBlock:
    def __init__(self, moves: Sparse, leak: Floats) -> None:
        order = np.arange(len(leak))
        self._lower, _ = band(moves, order, np.zeros_like(order), order)
        self._upper, _ = band(moves, order, order, np.full_like(order, len(order)))
        self._leak, self._diagonal = leak, leak + moves.sum(axis=1)
        check_pivots(self._diagonal)
        self._free = np.ones(len(leak), dtype=bool)
        self._hubs: DenseBlock | None = None
        self._next_hub = np.zeros((0, len(leak)))  # the probability that each hub is the first one met
        self._hub_error = 0.0
        if (leak * _LONG_STAY < self._diagonal).any():
            with np.errstate(all="ignore"):
                self._add_hubs()

    def parts(self) -> tuple[Sparse, Floats]:
        return self._lower + self._upper, self._leak

    def solve(self, gains: Floats, transposed: bool) -> tuple[Floats, float]:
        """The solution for gains of one sign, and a bound on the relative error of every entry."""
        with np.errstate(all="ignore"):  # a diverging attempt is caught by its residual
            values, error = self._attempt(gains, transposed)
        if not error <= (WANTED_ERROR if len(gains) <= _ALWAYS_DENSE else LARGEST_ERROR):
            proven = f"only a relative error of {error:.1g}" if error < 1 else "no digit of the answer"
            raise NotConvergedError(f"iteration could prove {proven}")
        return values, error

    def _krylov(self, transposed: bool, extra_leak: float = 0.0) -> Krylov:
        return Krylov(self._lower, self._upper, self._diagonal * (1 + extra_leak), self._free, transposed)

    def _attempt(self, gains: Floats, transposed: bool) -> tuple[Floats, float]:
        krylov, hubs = self._krylov(transposed), ~self._free
        if self._hubs is None:
            return krylov.solve(gains)
        if transposed:
            at_hubs = np.zeros(len(gains))
            at_hubs[hubs] = self._hubs.solve(self._next_hub @ gains, transposed)[0]
            values, error = krylov.solve(gains + krylov.moved(at_hubs))
            return values + at_hubs, error + self._hub_error
        values, error = krylov.solve(gains)
        from_hubs = self._hubs.solve((gains + krylov.moved(values))[hubs], transposed)[0]
        return values + from_hubs @ self._next_hub, error + self._hub_error

    def _add_hubs(self) -> None:
        """Count visits under an added leak. Where they grow as that leak shrinks, the chain lingers."""
        earlier = self._visits(_PROBE_LEAKS[0], np.zeros(len(self._free)))
        for extra_leak in _PROBE_LEAKS[1:]:
            while True:
                visits = self._visits(extra_leak, earlier)
                returns = np.where(visits > _LINGERING * earlier, self._diagonal * visits, 0.0)
                if not returns.max() > _RETURNS or (~self._free).sum() == _MAX_HUBS:
                    break
                self._free[returns.argmax()] = False
            if not 0 < returns.max() <= _RETURNS:
                break
            earlier = visits
        if not self._free.all() and not self._link_hubs():
            self._free[:] = True

    def _visits(self, extra_leak: float, guess: Floats) -> Floats:
        return self._krylov(True, extra_leak).roughly(self._free / len(guess), guess)[0]

    def _link_hubs(self) -> bool:
        krylov, hubs = self._krylov(False), np.flatnonzero(~self._free)
        lost, worst = krylov.solve(self._leak)
        next_hub = np.zeros((len(hubs), len(lost)))
        for chances, hub in zip(next_hub, hubs, strict=True):
            if not worst <= LARGEST_ERROR:
                break
            chances[hub] = 1.0
            found, error = krylov.solve(krylov.moved(chances))
            chances += found
            worst = max(worst, error)
        if not worst <= LARGEST_ERROR:
            return False
        moves = np.column_stack([krylov.moved(chances)[hubs] for chances in next_hub])
        self._hubs = DenseBlock(moves, (self._leak + krylov.moved(lost))[hubs])
        # An entry of the hubs' inverse is a ratio of sums of products of at most one weight per hub.
        self._next_hub, self._hub_error = next_hub, 2 * len(hubs) * worst
        return True
