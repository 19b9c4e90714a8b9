"""From a model to a description that builds it again, digit for digit."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np

from policycast.formats.described.parts import (
    IDENTITY,
    SAME_AS,
    Cell,
    Charge,
    Description,
    Group,
    Matrix,
    Row,
    Table,
    Word,
)
from policycast_solvers.arrays import Ints, Mask, Sparse, entry_rows, ranges
from policycast_solvers.model import Model, check_model


def describe(model: Model) -> Description:
    """The model in plain numbers. A system becomes its joint tables."""
    check_model(model)
    states, actions = tuple(map(Word, model.states)), tuple(map(Word, model.actions))
    observations = () if model.fully_observed else tuple(map(Word, model.observations))
    likely = np.flatnonzero(model.start)
    start = _row(Word("start"), states, likely.tolist(), model.start[likely].tolist())
    restricted = {
        name: mask for name, mask in zip(model.actions, model.allowed, strict=True) if not mask.all()
    }
    return Description(
        title=model.title,
        step_name=model.step_name,
        discount=Cell(model.discount),
        start=None if (model.start == 1 / len(states)).all() else start,
        default_target=None if model.default_target is None else Word(model.default_target),
        state_sets=_groups(model.labels.state_sets, states),
        action_sets=_groups(model.labels.action_sets, actions),
        states=states,
        actions=actions,
        observations=observations,
        transitions=tuple(_matrices(model.transitions, actions, states, states)),
        emissions=tuple(_matrices(model.emissions, actions, states, observations)) if observations else (),
        values=model.values,
        charges=tuple(_charges(model, (actions, states, states, observations))),
        allowed=_groups(restricted, states),
    )


def _groups(masks: Mapping[str, Mask], names: Sequence[Word]) -> tuple[Group, ...]:
    return tuple(
        Group(Word(name), tuple(names[member] for member in np.flatnonzero(mask).tolist()))
        for name, mask in masks.items()
    )


def _row(label: Word, names: Sequence[Word], columns: list[int], values: list[float]) -> Row:
    return Row(label, tuple((names[at], Cell(value)) for at, value in zip(columns, values, strict=True)))


def _matrices(
    matrices: Sequence[Sparse], actions: Sequence[Word], states: Sequence[Word], names: Sequence[Word]
) -> Iterator[Matrix]:
    first_use: dict[tuple[bytes, ...], Word] = {}
    for action, matrix in zip(actions, matrices, strict=True):
        key = (matrix.indptr.tobytes(), matrix.indices.tobytes(), matrix.data.tobytes())
        if names == states and matrix.nnz == len(states) and (matrix.diagonal() == 1).all():
            yield Matrix(action, Word(IDENTITY))
        elif first_use.setdefault(key, action) != action:
            yield Matrix(action, Word(SAME_AS + first_use[key].text))
        else:
            columns, values = matrix.indices.tolist(), matrix.data.tolist()
            spans = zip(states, pairwise(matrix.indptr.tolist()), strict=True)
            rows = (_row(state, names, columns[a:b], values[a:b]) for state, (a, b) in spans if a < b)
            yield Matrix(action, Table(tuple(rows)))


def _charges(model: Model, names: Sequence[Sequence[Word]]) -> Iterator[Charge]:
    amounts = model.sign * model.step_costs.values + 0.0
    steps = _steps(model)
    if len(steps) == 2:
        table = amounts.reshape(len(model.actions), -1)
        by_action, by_state = table[:, 0], table[0] - table[0, 0]
        if (np.add.outer(by_action, by_state) == table).all():
            for at in np.flatnonzero(by_action).tolist():
                yield Charge(Cell(float(by_action[at])), action=names[0][at])
            for at in np.flatnonzero(by_state).tolist():
                yield Charge(Cell(float(by_state[at])), state=names[1][at])
            return
    paid = np.flatnonzero(amounts)
    for amount, *step in zip(amounts[paid].tolist(), *(axis[paid].tolist() for axis in steps), strict=True):
        yield Charge(Cell(amount), *(names[axis][at] for axis, at in enumerate(step)))


def _steps(model: Model) -> list[Ints]:
    """The action, the state and so on of each stored cost."""
    transitions, emissions, size = model.stacked_transitions, model.stacked_emissions, len(model.states)
    if model.step_costs.indices == 2:
        return list(np.divmod(np.arange(transitions.shape[0]), size))
    steps = [*np.divmod(entry_rows(transitions), size), transitions.indices]
    if model.step_costs.indices == 3 or model.fully_observed:
        return steps
    emitting = steps[0] * size + steps[2]
    lengths = np.diff(emissions.indptr)[emitting].astype(np.int64)
    seen = emissions.indices[ranges(emissions.indptr[emitting], lengths)]
    return [*(np.repeat(axis, lengths) for axis in steps), seen]
