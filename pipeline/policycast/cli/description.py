"""Loads and describes a model. It needs no kernel, so `info` answers without numba."""

import re

from policycast.cli import parsing
from policycast.cli.options import Source
from policycast.cli.output import Document, emit
from policycast.cli.tables import info_tables
from policycast.formats import read_model, read_text
from policycast.formats.files import as_path
from policycast.formats.matrices import MATRIX_SUFFIXES
from policycast_solvers.errors import InputError
from policycast_solvers.model import Model


def info(source: Source, as_json: bool) -> None:
    document = describe(load_model(source))
    emit(document, info_tables(document, source.model), as_json)


def is_matrix(path: str) -> bool:
    """Whether a file holds a bare matrix. Models too get saved as `.txt`."""
    suffix = as_path(path).suffix.lower()
    if suffix == ".txt":
        return not re.search(r"^\s*actions\s*:", read_text(path), re.MULTILINE)
    return suffix in MATRIX_SUFFIXES


def load_model(source: Source) -> Model:
    if is_matrix(source.model):
        raise InputError(f"{source.model} is named as a bare matrix, and only `analyze` takes those")
    model = read_model(source.model, discount=source.discount)
    return model if source.start is None else model.with_start(parsing.belief(source.start, model.states))


def describe(model: Model) -> Document:
    return {
        "states": list(model.states),
        "actions": list(model.actions),
        "observations": list(model.observations),
        "discount": model.discount,
        "values": model.values,
        "fully_observed": model.fully_observed,
        "start": {name: share for name, share in zip(model.states, model.start, strict=True) if share},
        "state_sets": list(model.labels.state_sets),
        "action_sets": list(model.labels.action_sets),
        "default_target": model.default_target,
    }
