"""A model with another life or another limit on inspections, and the endless model beneath a finite life."""

import copy
import math

from policycast_solvers.arrays import ArrayInput, as_count, assign
from policycast_solvers.errors import InputError
from policycast_solvers.model import Model
from policycast_solvers.timing import checked_inspections


def with_life(
    model: Model, horizon: float | None, terminal: ArrayInput | None, max_inspections: int | None
) -> Model:
    """None keeps what the model has, and an infinite horizon lifts its own. `terminal` needs a horizon."""
    if horizon is not None:
        model = model.with_horizon(None if horizon == math.inf else as_count(horizon, "the horizon", 1))
    if terminal is not None and model.horizon is not None:
        model = model.with_horizon(model.horizon, terminal)
    return model if max_inspections is None else _with_limit(model, max_inspections)


def endless(model: Model) -> Model:
    """The model in which a stationary policy's vectors are read: the first step's tables, for ever."""
    if not model.needs_plan:
        return model
    if model.max_inspections:
        raise InputError(
            "alpha-vectors cannot be followed in a model with inspections within its steps; "
            "give a plan as the graph (--graph), as `solve -o plan.toml` writes it"
        )
    plain = model.with_horizon(None).with_changes({})
    assign(plain, cost_spread=None)
    return plain


def _with_limit(model: Model, most: int) -> Model:
    if not model.max_inspections:
        if as_count(most, "max_inspections"):
            raise InputError("the model has no inspections within its steps, so there are none to limit")
        return model
    other = copy.copy(model)
    assign(other, max_inspections=checked_inspections(model, model.inspections, most)[1])
    return other
