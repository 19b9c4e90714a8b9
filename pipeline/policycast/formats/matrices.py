"""Reads a bare transition matrix, and checks its rows whatever the format."""

from collections.abc import Callable

import numpy as np

from policycast.formats.files import FilePath, known_suffix
from policycast.formats.matrix_csv import csv_matrix
from policycast.formats.matrix_file import FileMatrix
from policycast.formats.matrix_market import market_matrix
from policycast.formats.matrix_numpy import numpy_matrix
from policycast.formats.words import place
from policycast_solvers.arrays import Sparse, as_sparse
from policycast_solvers.distributions import ROW_SUM_TOLERANCE, RowChecker
from policycast_solvers.errors import InputError
from policycast_solvers.labels import Names


def _workbook_matrix(path: FilePath) -> FileMatrix:
    from policycast.formats.workbook.matrix import workbook_matrix  # openpyxl is slow to import

    return workbook_matrix(path)


_READERS: dict[str, Callable[[FilePath], FileMatrix]] = {
    **dict.fromkeys((".csv", ".tsv", ".txt"), csv_matrix),
    **dict.fromkeys((".npy", ".npz"), numpy_matrix),
    ".mtx": market_matrix,
    **dict.fromkeys((".xlsx", ".xlsm"), _workbook_matrix),
}
MATRIX_SUFFIXES = tuple(_READERS)


def read_matrix(path: FilePath) -> tuple[Sparse, Names | None]:
    """Read a transition matrix, with a row for each state that it leaves, and the states' names if any.

    The extension names the format: `.csv`, `.tsv` or `.txt`; NumPy's `.npy` or `.npz`, also as
    SciPy saves a sparse matrix; Matrix Market's `.mtx`; or a workbook's `.xlsx` or `.xlsm`.
    Rows are checked as those of a model are.
    """
    found = _READERS[known_suffix(path, MATRIX_SUFFIXES, "matrix")](path)
    matrix = as_sparse(found.matrix, str(path))
    try:
        names = None if found.names is None else Names.of(found.names, matrix.shape[0], "state")
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    _refuse_other_conventions(path, matrix)

    def describe(row: int) -> str:
        line = found.line(row)
        where = path if not line else found.place(line) if found.place else place(path, line)
        return f"{where}: the row of state {names[row] if names else str(row)!r}"

    checker = RowChecker()
    checker.normalise(matrix, "T", describe)
    checker.finish()
    return matrix.copy(), names  # the checked one is read-only


def _refuse_other_conventions(path: FilePath, matrix: Sparse) -> None:
    """One cause is more use than a fault for every row."""
    if not np.isfinite(matrix.data).all():
        return

    def sums_to(total: float, axis: int) -> bool:
        with np.errstate(over="ignore", invalid="ignore"):
            return bool((np.abs(matrix.sum(axis=axis) - total) <= ROW_SUM_TOLERANCE * max(total, 1)).all())

    if sums_to(1, axis=0) and not sums_to(1, axis=1):
        cause = "the columns sum to 1 but the rows do not; transpose it, so that a row is the state left"
    elif sums_to(100, axis=1):
        cause = "every row sums to 100, not 1; divide these percentages by 100"
    elif matrix.nnz and sums_to(0, axis=1):
        cause = "every row sums to 0, as rates do; give the probabilities of one step"
    else:
        return
    raise InputError(f"{path}: {cause}")
