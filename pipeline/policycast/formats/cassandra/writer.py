"""Writes a model in the part of Cassandra's format that pomdp-solve and SARSOP both read."""

import re
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from policycast.formats.cassandra.statements import ENTRIES, HEADERS
from policycast.formats.files import FilePath, atomic_write, known_suffix
from policycast_solvers.arrays import Floats, Sparse, entry_rows
from policycast_solvers.errors import InputError, PolicycastWarning
from policycast_solvers.labels import Names
from policycast_solvers.model import Model, Values

_RESERVED = {
    *HEADERS,
    *ENTRIES,
    "uniform",
    "identity",
    "reward",
    "cost",
    "start",
    "include",
    "exclude",
    "reset",
}
_LEGAL_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_-]*")
# A cell on its own line takes about as much room as this many zeros in a row.
_ZEROS_PER_CELL = 10


def write_cassandra(model: Model, path: FilePath, *, values: Values | None = None) -> None:
    """Write a `.pomdp` or `.mdp` file, in the model's own sense unless `values` says otherwise."""
    observed = known_suffix(path, (".pomdp", ".mdp"), "model") == ".pomdp"
    if obstacle := _obstacle(model, observed):
        raise InputError(f"cannot write {path}: {obstacle}")
    writer = _Writer(model, values or model.values, observed)
    if writer.respelt:
        old, new = writer.respelt[0]
        count = "1 name was" if len(writer.respelt) == 1 else f"{len(writer.respelt)} names were"
        message = f"{count} respelt to suit the format of {path}: {old!r} became {new!r}"
        warnings.warn(message, PolicycastWarning, stacklevel=2)
    with atomic_write(path) as stream:
        stream.writelines(f"{line}\n" for line in writer.lines())


def _obstacle(model: Model, observed: bool) -> str | None:
    if not model.allowed.all():
        return "the model allows some actions only in some states, which the format cannot hold"
    if not observed and not model.fully_observed:
        return "an .mdp file has no observations, but this model does; write a .pomdp file"
    if observed and model.fully_observed and np.count_nonzero(model.start) > 1:
        return "this MDP sees its random first state, which a .pomdp file would hide; write an .mdp file"
    return None


class _Writer:
    """No statement overrides another, as the other tools disagree on what that means."""

    def __init__(self, model: Model, values: Values, observed: bool) -> None:
        self._model, self._values, self._observed = model, values, observed
        self._names = {"states": model.states, "actions": model.actions}
        if observed:
            self._names["observations"] = model.observations
        self._labels = {keyword: _labels(names, keyword[0]) for keyword, names in self._names.items()}
        self.respelt = [
            (old, new)
            for keyword, names in self._names.items()
            for old, new in zip(names, self._labels[keyword], strict=True)
            if old != new
        ]
        self._states = self._labels["states"]
        self._rows = [f"{action} : {state}" for action in self._labels["actions"] for state in self._states]

    def lines(self) -> Iterator[str]:
        yield f"discount: {_spell(self._model.discount)}"
        yield f"values: {self._values}"
        for keyword, labels in self._labels.items():
            yield f"{keyword}: {len(labels) if labels[0] == '0' else ' '.join(labels)}"
        yield from self._start()
        yield ""
        yield from self._probabilities("T", self._model.stacked_transitions, self._states)
        if self._observed:
            yield ""
            yield from self._probabilities("O", self._model.stacked_emissions, self._labels["observations"])
        yield ""
        yield from self._rewards()

    def _start(self) -> Iterator[str]:
        start = self._model.start
        first = self._states[start.argmax()]
        # The other tools take an index only in an MDP, and there nothing but a single state.
        if np.count_nonzero(start) == 1 and not (self._observed and first.isdigit()):
            yield f"start: {first}"
        elif self._observed or (start != 1 / len(start)).any():
            yield f"start: {' '.join(_spell_all(start))}"

    def _probabilities(self, keyword: str, matrix: Sparse, labels: Sequence[str]) -> Iterator[str]:
        words, columns = _spell_all(matrix.data), matrix.indices.tolist()
        for row, (first, end) in zip(self._rows, pairwise(matrix.indptr.tolist()), strict=True):
            yield from _row(f"{keyword}: {row}", labels, columns[first:end], words[first:end])

    def _rewards(self) -> Iterator[str]:
        costs, transitions = self._model.step_costs, self._model.stacked_transitions
        amounts = costs.values if self._values == "cost" else 0.0 - costs.values
        any_observation = " : *" if self._observed else ""
        if not amounts.any():  # pomdp-solve and SARSOP abort on a file without rewards
            yield f"R: * : * : *{any_observation} 0"
        elif costs.indices == 2:
            for row, word in zip(self._rows, _spell_all(amounts), strict=True):
                if word != "0":
                    yield f"R: {row} : *{any_observation} {word}"
        elif costs.indices == 3 or self._model.fully_observed:
            moves = zip(entry_rows(transitions).tolist(), transitions.indices.tolist(), strict=True)
            for (at, after), word in zip(moves, _spell_all(amounts), strict=True):
                if word != "0":
                    yield f"R: {self._rows[at]} : {self._states[after]}{any_observation} {word}"
        else:
            yield from self._rewards_by_observation(amounts)

    def _rewards_by_observation(self, amounts: Floats) -> Iterator[str]:
        transitions, emissions = self._model.stacked_transitions, self._model.stacked_emissions
        possible = [emissions.indices[first:end].tolist() for first, end in pairwise(emissions.indptr)]
        offsets = np.append(self._model.step_costs.offsets, len(amounts))
        size = len(self._states)
        for at, (first, end) in enumerate(pairwise(transitions.indptr.tolist())):
            words = _spell_all(amounts[offsets[first] : offsets[end]])
            spans = pairwise((offsets[first : end + 1] - offsets[first]).tolist())
            for after, (low, high) in zip(transitions.indices[first:end].tolist(), spans, strict=True):
                head, part = f"R: {self._rows[at]} : {self._states[after]}", words[low:high]
                if part.count(part[0]) < len(part):
                    yield from _row(
                        head, self._labels["observations"], possible[at // size * size + after], part
                    )
                elif part[0] != "0":
                    yield f"{head} : * {part[0]}"


def _row(head: str, labels: Sequence[str], columns: list[int], words: list[str]) -> list[str]:
    """A sparse row in full or cell by cell, whichever is shorter."""
    if len(words) == len(labels):
        return [head, " ".join(words)]
    if len(words) * _ZEROS_PER_CELL < len(labels):
        return [f"{head} : {labels[column]} {word}" for column, word in zip(columns, words, strict=True)]
    full = ["0"] * len(labels)
    for column, word in zip(columns, words, strict=True):
        full[column] = word
    return [head, " ".join(full)]


def _spell(number: float) -> str:
    """Every digit, without an exponent (R's pomdpSolve has none) and with a point (integers wrap)."""
    if number == 0:
        return "0"
    word = repr(number)
    return np.format_float_positional(number, trim="0") if "e" in word else word


def _spell_all(numbers: Floats) -> list[str]:
    distinct, inverse = np.unique(numbers, return_inverse=True)
    return np.array([_spell(number) for number in distinct.tolist()], dtype=object)[inverse].tolist()


def _labels(names: Names, prefix: str) -> list[str]:
    """Distinct legal names, or the indices if the names are just that."""
    if all(name == str(position) for position, name in enumerate(names)):
        return list(names)
    legal = {name for name in names if _is_legal(name)}
    taken, labels = set(legal), []
    for position, name in enumerate(names):
        label = name
        if name not in legal:
            label = _respell(name, prefix)
            while label in taken:
                label += f"_{position}"
            taken.add(label)
        labels.append(label)
    return labels


def _is_legal(name: str) -> bool:
    return name not in _RESERVED and _LEGAL_NAME.fullmatch(name) is not None


def _respell(name: str, prefix: str) -> str:
    plain = "".join(char for char in unicodedata.normalize("NFKD", name) if not unicodedata.combining(char))
    label = re.sub(r"[^A-Za-z0-9_-]+", "_", plain).strip("_")
    if label in _RESERVED:
        return f"{label}_"
    return label if _is_legal(label) else prefix + label
