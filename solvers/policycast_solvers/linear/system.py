"""The system x = b + g P x on a part of a chain."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from policycast_solvers.arrays import Floats, Mask, Sparse


@dataclass(frozen=True, order=True)
class Accuracy:
    """How well the linear systems behind a result were solved."""

    method: Literal["elimination", "iteration"] = "elimination"
    residual: float = 0.0
    iteration_error: float = 0.0

    def __add__(self, other: "Accuracy") -> "Accuracy":
        return Accuracy(
            other.method if self.method == "elimination" else self.method,
            max(self.residual, other.residual),
            self.iteration_error + other.iteration_error,
        )


@dataclass(frozen=True, eq=False)
class Solved:
    values: Floats
    accuracy: Accuracy


class System:
    def __init__(self, matrix: Sparse, unknown: Mask, discount: float = 1.0, power: int = 1) -> None:
        moves = (matrix - sparse.diags_array(matrix.diagonal())) * discount**power
        whole = sparse.diags_array(moves.sum(axis=1) + (1 - discount**power)) - moves
        self._unknown, self._matrix = unknown, whole.tocsr()[unknown][:, unknown].tocsc()
        self._factors = splu(self._matrix)

    def solve(self, gains: Floats, *, transposed: bool = False) -> Solved:
        values, known = np.zeros(len(gains)), gains[self._unknown]
        values[self._unknown] = found = self._factors.solve(known, "T" if transposed else "N")
        matrix = self._matrix.T if transposed else self._matrix
        residual = abs(matrix @ found - known) / (abs(matrix) @ abs(found) + 1e-300)
        return Solved(values, Accuracy(residual=float(residual.max(initial=0))))
