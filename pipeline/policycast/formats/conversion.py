"""From one model format to another, keeping all that the second can hold and naming the rest."""

import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from policycast.formats.described import Cell, Description, Row, Word
from policycast.formats.files import FilePath, as_path
from policycast.formats.models import (
    DESCRIBED,
    ModelFile,
    write_description,
    write_model,
    written_format,
)
from policycast_solvers.errors import PolicycastWarning
from policycast_solvers.model import Model


def write_converted(
    source: ModelFile,
    model: Model,
    path: FilePath,
    *,
    parameters: Mapping[str, float],
    new_discount: bool,
    new_start: bool,
    as_rewards: bool,
) -> list[str]:
    """Write `model`, which came from `source` with these changes, and return what had to be left out."""
    kind, description = written_format(path), source.description
    negating = as_rewards and model.values == "cost"
    if description is not None and kind in DESCRIBED and not (negating and description.system):
        description = _with_parameters(description, parameters)
        if new_discount:
            description = replace(description, discount=Cell(model.discount))
        if new_start:
            description = replace(description, start=_start_row(model))
        write_description(_in_rewards(description) if negating else description, path)
        for message in dict.fromkeys(_broken_links(description)):
            _warn(message)
        return []
    write_model(model, path, as_rewards=as_rewards)
    left_out = [
        name for name in ("parameters", "system") if description is not None and getattr(description, name)
    ]
    if model.observed_blocks > 1 and not model.fully_observed and kind in (*DESCRIBED, "pomdpx"):
        left_out.append("observed_blocks")
    if left_out:
        _warn(f"{path} has all of the model's numbers, but not its {' and '.join(left_out)}")
    if as_path(path).suffix.lower() == ".pomdp" and model.values == "cost" and not as_rewards:
        _warn(f"{path} holds costs, which SARSOP would maximise; for SARSOP, add --as-rewards")
    return left_out


def _broken_links(description: Description) -> Iterator[str]:
    for parameter in description.parameters:
        if parameter.pinned_by is not None:
            yield (
                f"{parameter.pinned_by}: the formula is taken at its saved value, "
                f"and will not follow the parameter {parameter.name.text!r}"
            )
    for part in description.system.components if description.system else ():
        yield from _broken_links(part.model)


def _with_parameters(description: Description, values: Mapping[str, float]) -> Description:
    parameters = tuple(
        one._replace(value=Cell(values[one.name.text])) if one.name.text in values else one
        for one in description.parameters
    )
    return replace(description, parameters=parameters)


def _in_rewards(description: Description) -> Description:
    """The same model with its costs negated. It must not be a system, whose costs are its components'."""

    def negated(amount: Cell) -> Cell:
        value = amount.value
        return amount._replace(value=f"-({value})" if isinstance(value, str) else 0.0 - value)

    charges = tuple(charge._replace(amount=negated(charge.amount)) for charge in description.charges)
    return replace(description, values="reward", charges=charges)


def _start_row(model: Model) -> Row:
    cells = ((Word(model.states[at]), Cell(float(model.start[at]))) for at in np.flatnonzero(model.start))
    return Row(Word("start"), tuple(cells))


def _warn(message: str) -> None:
    warnings.warn(message, PolicycastWarning, stacklevel=3)
