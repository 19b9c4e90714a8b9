"""Reads a model from a Cassandra `.pomdp` or `.mdp` file."""

import dataclasses
import os

import numpy as np

from policycast.examples import example_builder
from policycast.formats.entries import MAX_ENTRIES, read_tables
from policycast.formats.files import POLICY_SUFFIXES, FilePath, as_path, read_text
from policycast.formats.headers import Headers, read_headers
from policycast.formats.statements import Source
from policycast.formats.wildcards import WildcardTable
from policycast.formats.words import place
from policycast_solvers.arrays import Sparse
from policycast_solvers.costs import CostRule
from policycast_solvers.distributions import DistributionError, RowFault
from policycast_solvers.errors import InputError, TooLargeError
from policycast_solvers.model import Model

EXAMPLE_PREFIX = "example:"
_MOST_MISSING_ROWS = 100_000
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
    text = read_text(path)
    if text.lstrip().startswith("<"):
        found = "POMDPX, which is not supported" if "<pomdpx" in text else "XML, not a model"
        raise InputError(f"{path} is {found}; {_WANTED}")
    source = Source(path, text)
    headers = read_headers(source, discount)
    tables = read_tables(source, headers)
    try:
        return _build(headers, tables)
    except DistributionError as error:
        raise DistributionError(_with_lines(error.faults, source, headers, tables)) from None
    except (InputError, TooLargeError) as error:
        raise type(error)(f"{path}: {error}") from None


def _build(headers: Headers, tables: dict[str, WildcardTable]) -> Model:
    rule = CostRule(tables["R"].lookup, max(2, tables["R"].depth))
    return Model(
        _matrices(tables["T"], "T"),
        _matrices(tables["O"], "O") if headers.observations else None,
        costs=rule if headers.values == "cost" else None,
        rewards=rule if headers.values == "reward" else None,
        discount=headers.discount,
        start=headers.start,
        states=headers.states.names or None,
        actions=headers.actions.names or None,
        observations=(headers.observations.names or None) if headers.observations else None,
    )


def _matrices(table: WildcardTable, keyword: str) -> list[Sparse]:
    actions, states, _ = table.shape
    size = table.expanded_size()
    if size > MAX_ENTRIES:
        raise TooLargeError(
            f"the '{keyword}:' statements expand to {size:,} probabilities; the limit is {MAX_ENTRIES:,}"
        )
    # Naming millions of missing rows one by one would take long, and help nobody.
    if actions * states - size > _MOST_MISSING_ROWS:
        raise InputError(
            f"the headers call for {actions * states:,} rows of '{keyword}:', "
            f"but the file gives only {size:,} probabilities for them"
        )
    stacked = table.stacked()
    return [stacked[action * states : (action + 1) * states] for action in range(actions)]


def _with_lines(
    faults: tuple[RowFault, ...], source: Source, headers: Headers, tables: dict[str, WildcardTable]
) -> list[RowFault]:
    positions = {keyword: table.row_positions() for keyword, table in tables.items() if keyword != "R"}
    positions["start"] = np.array([headers.start_position])

    def located(fault: RowFault) -> RowFault:
        position = int(positions[fault.table][fault.row])
        if position < 0:
            where = f"{place(source.path, source.last_line)} (the end)"
        else:
            where = place(source.path, source.line(position))
        return dataclasses.replace(fault, message=f"{where}: {fault.message}")

    return [located(fault) for fault in faults]
