"""The JSON of what went into a run, and of the command that repeats it."""

import dataclasses
import hashlib
import shlex
from collections.abc import Sequence
from typing import Any

from policycast.cli.options import CERTIFY_TIME, Given
from policycast.cli.output import Document
from policycast.cli.pipeline import Pipeline
from policycast.formats.files import as_path, read_bytes
from policycast_solvers.arrays import Sparse
from policycast_solvers.labels import Names
from policycast_solvers.model import Model

_MOST_COLUMNS, _MOST_ROWS = 8, 48  # of a table that fits a printed page
_FLAGS = {"settings": "set"}
_LEFT_OUT = ("jobs", "scheduler")  # they change no figure


def files(pipeline: Pipeline, given: Given) -> list[Document]:
    """Each file that was read, with its checksum. A pipe cannot be read again, and has none."""
    named = [("model", file) for file in pipeline.loaded.inputs]
    named += [(role, file) for role, file in (("policy", given.policy), ("graph", given.graph)) if file]
    return [
        {
            "role": role,
            "name": as_path(file).name,
            "sha256": hashlib.sha256(read_bytes(file)).hexdigest() if as_path(file).is_file() else None,
        }
        for role, file in named
    ]


def commands(groups: Sequence[Any], certify_time: float, folder: str, results: Document) -> Document:
    """With every option that was not the default. A solver that was cut short gets a replay."""
    words = ["policycast", "run", "./" * results["model"].startswith("-") + results["model"]]
    for group in groups:
        for field in dataclasses.fields(group):
            value = getattr(group, field.name)
            if field.name not in ("model", *_LEFT_OUT) and (value != field.default or field.name == "seed"):
                flag = "--" + _FLAGS.get(field.name, field.name).replace("_", "-")
                for item in value if isinstance(value, list) else [value]:
                    words += [flag] if item is True else [flag, _spelt(item)]
    if certify_time != CERTIFY_TIME:
        words += ["--certify-time", _spelt(certify_time)]
    replay = None
    if results.get("solve", {}).get("stopped") in ("time", "interrupted", "memory"):
        kept = as_path(folder) / results["files"]["policy"]
        replay = shlex.join([*words, "--policy", str(kept), "-o", str(as_path(folder) / "again")])
    return {"command": shlex.join([*words, "-o", folder]), "replay": replay}


def tables(model: Model) -> Document | None:
    """The model's numbers by name, if it is small."""
    states = model.states
    if (
        max(len(states), len(model.observations)) > _MOST_COLUMNS
        or len(states) * len(model.actions) > _MOST_ROWS
    ):
        return None
    found: Document = {"transitions": {}, "emissions": {}, "values": {}}
    for index, action in enumerate(model.actions):
        allowed = [state for state, may in zip(states, model.allowed[index], strict=True) if may]
        moves = _by_name(model.transitions[index], states, states)
        values = dict(zip(states, (model.sign * model.costs[index] + 0.0).tolist(), strict=True))
        found["transitions"][action] = {state: moves[state] for state in allowed}
        found["emissions"][action] = _by_name(model.emissions[index], states, model.observations)
        found["values"][action] = {state: values[state] for state in allowed}
    return found | {"emissions": None} if model.fully_observed else found


def _by_name(matrix: Sparse, rows: Names, columns: Names) -> Document:
    entries = zip(rows, matrix.toarray().tolist(), strict=True)
    return {name: dict(zip(columns, row, strict=True)) for name, row in entries}


def _spelt(value: object) -> str:
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
