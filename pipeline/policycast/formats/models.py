"""Reads and writes a model in the format that its file calls for."""

import os

from policycast.examples import example_builder
from policycast.formats.cassandra import read_cassandra, write_cassandra
from policycast.formats.files import POLICY_SUFFIXES, FilePath, as_path
from policycast_solvers.errors import InputError
from policycast_solvers.model import Model, Values

EXAMPLE_PREFIX = "example:"
_WANTED = "give the model as a Cassandra .pomdp or .mdp file"
_UNSUPPORTED = {
    ".toml": "TOML",
    ".json": "JSON",
    **dict.fromkeys((".xlsx", ".xlsm", ".xls", ".ods"), "a workbook"),
    **dict.fromkeys((".npy", ".npz", ".mat"), "a file of arrays"),
    **dict.fromkeys((".csv", ".tsv", ".mtx"), "a bare matrix"),
    **dict.fromkeys((*POLICY_SUFFIXES, ".pg"), "a policy file"),
}


def read_model(path: FilePath, *, discount: float | None = None) -> Model:
    """Read a Cassandra `.pomdp` or `.mdp` file, or the bundled model `"example:NAME"`.

    Parameters
    ----------
    path
        The file. Its content decides what it is: without `observations:` it is an MDP.
    discount
        Replaces the file's discount. A file that states none needs it.
    """
    if isinstance(path, str | os.PathLike) and os.fspath(path).startswith(EXAMPLE_PREFIX):
        model = example_builder(os.fspath(path).removeprefix(EXAMPLE_PREFIX))()
        return model if discount is None else model.with_discount(discount)
    if kind := _UNSUPPORTED.get(as_path(path).suffix.lower()):
        raise InputError(f"{path}: a model cannot be read from {kind}; {_WANTED}")
    return read_cassandra(path, discount=discount)


def write_model(model: Model, path: FilePath, *, values: Values | None = None) -> None:
    """Write a `.pomdp` or `.mdp` file, losing no digit.

    Names that the format forbids are respelt, with a warning. Named sets and the default target
    are left out.

    Parameters
    ----------
    values
        "cost" or "reward"; by default the model's own sense. SARSOP maximises whatever it is
        given, so it needs "reward", which negates costs.
    """
    if not isinstance(model, Model):
        raise InputError(f"expected a Model to write, but got {type(model).__name__}")
    if values not in (None, "cost", "reward"):
        raise InputError(f"values must be 'cost' or 'reward', not {values!r}")
    write_cassandra(model, path, values=values)
