"""The draws of one study: their matrices, their models, and their rows side by side."""

import numpy as np

from policycast.modelling.uncertain import laws_of, with_matrices, with_uncertainty, without_prior
from policycast.studies.uncertainty.drivers import DrawnRow
from policycast_solvers.arrays import Floats, as_count, with_values
from policycast_solvers.errors import InputError
from policycast_solvers.model import Model


class Draws:
    """`mean` is the model with the mean matrices and their laws."""

    def __init__(self, model: Model, seed: int, strength: float | None) -> None:
        if isinstance(strength, int | float) and not strength > 0:
            raise InputError(f"the strength is a number of observations and must be above 0, not {strength}")
        self.mean = model if strength is None else with_uncertainty(model, strength=strength)
        self.seed, self._laws = as_count(seed, "the seed"), laws_of(self.mean)
        self.entries = sum(matrix.law.mean.nnz for matrix in self._laws.matrices)

    def draw(self, number: int) -> tuple[Model, Floats]:
        """A certain model, and the entries of its drawn matrices in one vector."""
        drawn = self._laws.draw_values(number, self.seed)
        matrices = {
            matrix.name: with_values(matrix.law.mean, values)
            for matrix, values in zip(self._laws.matrices, drawn, strict=True)
        }
        return with_matrices(self.mean, matrices), np.concatenate(drawn)

    def without_prior(self) -> Model:
        return without_prior(self.mean) if self._laws.has_prior else self.mean

    def rows(self, entries: Floats) -> list[DrawnRow]:
        """Each unknown row's part of the draws' vectors."""
        pointers, offset = {}, 0
        for matrix in self._laws.matrices:
            pointers[matrix.name] = offset + matrix.law.mean.indptr.astype(np.int64)
            offset += matrix.law.mean.nnz
        rows = []
        for row in self._laws.rows:
            state, (first, end) = self.mean.states[row.state], pointers[row.matrices[0]][row.state :][:2]
            rows.append(DrawnRow(row.name.removesuffix(f" in state {state}"), state, entries[:, first:end]))
        return rows
