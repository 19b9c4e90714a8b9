"""Reads a model from a Cassandra `.pomdp` or `.mdp` file."""

import dataclasses

import numpy as np

from policycast.formats.cassandra.entries import MAX_ENTRIES, read_tables
from policycast.formats.cassandra.headers import Headers, read_headers
from policycast.formats.cassandra.statements import Source
from policycast.formats.cassandra.wildcards import WildcardTable
from policycast.formats.files import FilePath, read_text
from policycast.formats.words import place
from policycast_solvers.arrays import Sparse
from policycast_solvers.costs import CostRule
from policycast_solvers.distributions import DistributionError, RowFault
from policycast_solvers.errors import InputError, TooLargeError
from policycast_solvers.model import Model

_MOST_MISSING_ROWS = 100_000


def read_cassandra(path: FilePath, *, discount: float | None = None) -> Model:
    """Without `observations:` the model is an MDP, whatever the extension. `discount` replaces the file's."""
    text = read_text(path)
    if text.lstrip().startswith("<"):
        found = "POMDPX, which is not supported" if "<pomdpx" in text else "XML, not a model"
        raise InputError(f"{path} is {found}; give the model as a Cassandra .pomdp or .mdp file")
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
