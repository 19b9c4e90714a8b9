"""An iterative solver for A x = b, with A = D - moves and b >= 0, that proves its own accuracy.

The inverse of A has no negative entry. So if the residual is at most e D x and A z >= D x, then the
error is at most e z, entry by entry. A second, rough solve finds such a z.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator, bicgstab, lgmres

from policycast_solvers.arrays import Floats, Ints, Mask, Sparse
from policycast_solvers.jit import kernel

_ROUNDING = 4e-16  # what rounding can hide of a residual, as a share of D x
_RESIDUAL = 1e-14
_NEGLIGIBLE = 1e-280  # of the largest gain: smaller entries are accurate to this, not to their own size
_MAX_ROUNDS = 20
_MAX_STEPS = 2000
_MAX_WORK = 1e10  # products in one round
_RESTART = 20


@dataclass(frozen=True, eq=False)
class Krylov:
    """The system on the `free` states, with the others held at 0."""

    lower: Sparse
    upper: Sparse
    diagonal: Floats
    free: Mask
    transposed: bool

    def moved(self, values: Floats) -> Floats:
        """The product with the moves."""
        if self.transposed:
            return values @ self.lower + values @ self.upper
        return self.lower @ values + self.upper @ values

    def solve(self, gains: Floats) -> tuple[Floats, float]:
        """The solution, and a bound on the relative error of every entry, which may be infinite."""
        gains = gains * self.free
        unit = gains.max()
        if unit == 0:
            return gains, 0.0
        values, residual = self._converge(gains / unit, np.zeros(len(gains)), self._size, _RESIDUAL)
        if not residual < 1e-6:
            return values, np.inf
        size = self._size(values)
        witness, shortfall = self.roughly(size * self.free, values)
        if not shortfall < 0.9:
            return values, np.inf
        steps = (self.diagonal * witness / size).max() / (1 - shortfall)
        return unit * values, float((residual + _ROUNDING) * steps)

    def roughly(self, gains: Floats, guess: Floats) -> tuple[Floats, float]:
        """A solution for gains that are all positive, and the largest share of one that it misses."""
        yardstick = np.where(self.free, gains, 1.0)
        return self._converge(gains, guess, lambda _: yardstick, 0.3)

    def _size(self, values: Floats) -> Floats:
        return self.diagonal * np.maximum(values, _NEGLIGIBLE)

    def _converge(
        self, gains: Floats, guess: Floats, yardstick: Callable[[Floats], Floats], wanted: float
    ) -> tuple[Floats, float]:
        """Refine until the residual is within `wanted` times the yardstick, or stops falling."""
        values = self._smoothed(guess, gains)
        for _ in range(_MAX_STEPS):
            reached, values = np.count_nonzero(values), self._smoothed(values, gains)
            if np.count_nonzero(values) == reached:
                break
        best, least, setbacks = values, np.inf, 0
        for done in range(_MAX_ROUNDS):
            residual = self._residual(values, gains)
            error = float((abs(residual) / yardstick(values)).max())
            # The first round finds the solution's size, and may raise the residual in doing so.
            setbacks += not error < least / 2 and done > 1
            if error < least or (done == 1 and np.isfinite(error)):
                best, least = values, error
            if least <= wanted or setbacks > (0 if least < 30 * _RESIDUAL else 2):
                break
            values, residual = (
                (values, residual) if np.isfinite(error) else (best, self._residual(best, gains))
            )
            tolerance = min(max(0.05 * wanted / error, 1e-12 if done else 1e-3), 0.01)
            correction = self._correction(residual, np.maximum(values, _NEGLIGIBLE), tolerance, setbacks > 0)
            values = self._smoothed(np.maximum(values + correction, 0.0), gains)
        return best, least

    def _residual(self, values: Floats, gains: Floats) -> Floats:
        return (gains + self.moved(values) - self.diagonal * values) * self.free

    def _smoothed(self, values: Floats, gains: Floats) -> Floats:
        """A Gauss-Seidel sweep each way. It never subtracts, and so restores the smallest entries."""
        behind = values @ self.lower if self.transposed else self.upper @ values
        halfway = self._sweep(gains + behind, forward=True)
        ahead = halfway @ self.upper if self.transposed else self.lower @ halfway
        return self._sweep(gains + ahead, forward=False)

    def _correction(self, residual: Floats, scale: Floats, tolerance: float, cautious: bool) -> Floats:
        """Solve for the residual in units of `scale`, so that small entries count as much as large ones.

        The preconditioner is symmetric Gauss-Seidel in Eisenstat's form, which costs no extra product.
        """
        weight = self.diagonal * scale

        def apply(scaled: Floats) -> Floats:
            gains = weight * scaled.ravel()
            back = self._sweep(gains.copy(), forward=False)
            gains -= self.diagonal * back
            back += self._sweep(gains, forward=True)
            back /= scale
            return back

        right = self._sweep(residual, forward=True) / scale
        unit = abs(right).max()
        operator = LinearOperator(self.lower.shape, apply, dtype=np.float64)
        steps = (
            int(min(_MAX_STEPS, _MAX_WORK / (self.lower.nnz + self.upper.nnz + 10 * len(scale)))) + _RESTART
        )
        if cautious:
            found, _ = lgmres(
                operator, right / unit, rtol=tolerance, maxiter=steps // _RESTART, inner_m=_RESTART
            )
        else:
            found, _ = bicgstab(operator, right / unit, rtol=tolerance, maxiter=steps // 2)
        return self._sweep(unit * weight * found, forward=False)

    def _sweep(self, gains: Floats, forward: bool) -> Floats:
        """Solve with one triangle, in place."""
        part = self.lower if forward != self.transposed else self.upper
        rows = (part.indptr.view(np.uint32), part.indices.view(np.uint32), part.data)
        _substitute(rows, self._reciprocals, gains, forward, self.transposed)
        return gains

    @cached_property
    def _reciprocals(self) -> Floats:
        return self.free / self.diagonal


@kernel
def _substitute(
    rows: tuple[Ints, Ints, Floats], reciprocals: Floats, values: Floats, forward: bool, transposed: bool
) -> None:
    pointers, columns, weights = rows
    for step in range(len(values)):
        row = step if forward else len(values) - 1 - step
        total = values[row]
        if transposed:
            values[row] = total = total * reciprocals[row]
            for entry in range(np.uint64(pointers[row]), np.uint64(pointers[row + 1])):
                values[columns[entry]] += weights[entry] * total
        else:
            for entry in range(np.uint64(pointers[row]), np.uint64(pointers[row + 1])):
                total += weights[entry] * values[columns[entry]]
            values[row] = total * reciprocals[row]
