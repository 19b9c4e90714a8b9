"""The same model with other matrices, whatever their patterns."""

import copy
from collections.abc import Mapping
from dataclasses import replace
from typing import TypeAlias

import numpy as np
from scipy import sparse

from policycast.modelling.maintenance import Parts, assembled
from policycast.modelling.uncertain.laws import Kind
from policycast_solvers.arrays import Floats, Ints, Sparse, assign, entry_rows, ranges
from policycast_solvers.costs import CostRule
from policycast_solvers.errors import InputError
from policycast_solvers.model import Model

Slot: TypeAlias = tuple[Kind, str | None]  # a kind of matrix, and whose it is

TABLES = ("stacked_transitions", "stacked_emissions", "step_costs", "cost_spread", "parts")


def eras(model: Model) -> dict[int, Model]:
    """The tables that start at each step."""
    return {0: model, **dict(model.changes)}


def matrices_of(model: Model) -> dict[Slot, Sparse]:
    """The matrices of one step that a law may stand for."""
    found: dict[Slot, Sparse] = {}
    if isinstance(parts := model.parts, Parts):
        found["deterioration", None] = parts.deterioration
        found |= {("effect", name): work.effect for name, work in parts.maintenance.items()}
        found |= {("readings", name): technique.readings for name, technique in parts.inspections.items()}
        if parts.monitoring is not None:
            found["monitoring", None] = parts.monitoring.readings
        return found
    found |= {("transitions", name): m for name, m in zip(model.actions, model.transitions, strict=True)}
    if not model.fully_observed:
        found |= {("emissions", name): m for name, m in zip(model.actions, model.emissions, strict=True)}
    return found


def with_tables(model: Model, **tables: object) -> Model:
    """A certain copy with other tables, and without what was cached from the old ones."""
    other = copy.copy(model)
    for cached in ("transitions", "emissions"):
        vars(other).pop(cached, None)
    assign(other, uncertain=None, **tables)
    return other


def with_parts(parts: Parts, matrices: Mapping[Slot, Sparse]) -> Parts:
    watch = parts.monitoring
    return replace(
        parts,
        deterioration=matrices.get(("deterioration", None), parts.deterioration),
        maintenance={
            name: replace(work, effect=matrices["effect", name]) if ("effect", name) in matrices else work
            for name, work in parts.maintenance.items()
        },
        inspections={
            name: replace(given, readings=matrices["readings", name])
            if ("readings", name) in matrices
            else given
            for name, given in parts.inspections.items()
        },
        monitoring=watch and replace(watch, readings=matrices.get(("monitoring", None), watch.readings)),
    )


def rebuilt(model: Model, matrices: Mapping[Slot, Sparse]) -> Model:
    """One step's tables, made again and checked."""
    if isinstance(model.parts, Parts):
        fresh = assembled(with_parts(model.parts, matrices), discount=model.discount, states=model.states)
        if fresh.observations != model.observations:  # inspections were taken out, and their results stay
            sights = fresh.stacked_emissions
            columns = np.array([model.observations.positions[name] for name in fresh.observations])
            places, shape = (entry_rows(sights), columns[sights.indices]), model.stacked_emissions.shape
            assign(fresh, stacked_emissions=sparse.csr_array((sights.data, places), shape=shape))
        return with_tables(model, **{name: getattr(fresh, name) for name in TABLES})
    given = matrices_of(model) | dict(matrices)
    rule = _cost_rule(model)
    fresh = Model(
        [given["transitions", action] for action in model.actions],
        None if model.fully_observed else [given["emissions", action] for action in model.actions],
        costs=rule,
        discount=model.discount,
        states=model.states,
        actions=model.actions,
        observations=None if model.fully_observed else model.observations,
        allowed=model.allowed if model.fully_observed else None,
        observed_blocks=model.observed_blocks,
        inspections=model.inspections,
    )
    if (spread := model.cost_spread) is not None:
        moves = fresh.stacked_transitions
        entries = _positions(model.stacked_transitions, entry_rows(moves), moves.indices)
        if (entries < 0).any():
            raise InputError("the law allows transitions whose costs the model does not hold")
        counts = np.diff(spread.pointers)[entries]
        kept = ranges(spread.pointers[entries], counts)
        chances, deviations = spread.chances[kept], spread.deviations[kept]
        spread = replace(spread, pointers=np.cumsum([0, *counts]), chances=chances, deviations=deviations)
        assign(fresh, cost_spread=spread)
    return with_tables(model, **{name: getattr(fresh, name) for name in TABLES})


def _cost_rule(model: Model) -> CostRule:
    """The model's costs by outcome. A new outcome costs what all the others of its row do."""
    costs, moves, size = model.step_costs, model.stacked_transitions, len(model.states)
    if costs.indices == 2:
        return CostRule(lambda action, state: costs.expected[action, state], 2)
    offsets = costs.offsets if costs.indices == 4 else np.arange(moves.nnz)
    rows = np.repeat(entry_rows(moves), np.diff(offsets, append=len(costs.values)))
    by_row = _common(costs.values, rows, moves.shape[0])
    by_move = _common(
        costs.values, np.repeat(np.arange(moves.nnz), np.diff(offsets, append=len(rows))), moves.nnz
    )

    def cost(action: Ints, state: Ints, after: Ints, seen: Ints | None = None) -> Floats:
        move = _positions(moves, action * size + state, after)
        values = np.where(move >= 0, by_move[move], by_row[action * size + state])
        if seen is not None:
            sights, emitting = model.stacked_emissions, action * size + after
            sight = _positions(sights, emitting, seen)
            held = (move >= 0) & (sight >= 0)
            values[held] = costs.values[(offsets[move] + sight - sights.indptr[emitting])[held]]
        for at in np.flatnonzero(np.isnan(values))[:1]:
            raise InputError(
                f"the law opens an outcome of {model.actions[action[at]]!r} from {model.states[state[at]]!r} "
                f"to {model.states[after[at]]!r}, whose {model.values} the model does not hold; "
                "build the model with the law's mean as its matrix"
            )
        return values

    return CostRule(cost, costs.indices)


def _common(values: Floats, groups: Ints, count: int) -> Floats:
    """The one value of each group, or NaN where it has several."""
    common = np.full(count, np.nan)
    common[groups] = values
    common[groups[common[groups] != values]] = np.nan
    return common


def _positions(matrix: Sparse, rows: Ints, columns: Ints) -> Ints:
    """Where the matrix stores these cells, or -1."""
    stored, wanted = entry_rows(matrix) * matrix.shape[1] + matrix.indices, rows * matrix.shape[1] + columns
    found = np.minimum(np.searchsorted(stored, wanted), len(stored) - 1)
    return np.where(stored[found] == wanted, found, -1)
