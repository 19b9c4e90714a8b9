"""The `T:`, `O:` and `R:` statements of a Cassandra file."""

import math

import numpy as np

from policycast.formats.cassandra.headers import Axis, Headers
from policycast.formats.cassandra.statements import ENTRIES, Source, Statement
from policycast.formats.cassandra.wildcards import ANY, WildcardTable
from policycast.formats.words import (
    WordError,
    as_number,
    as_numbers,
    counted,
    finite_numbers,
    is_index,
    is_number,
    place,
    quoted,
)
from policycast_solvers.errors import TooLargeError

MAX_ENTRIES = 30_000_000
_SHORTHANDS = ("uniform", "identity", "reset")


def read_tables(source: Source, headers: Headers) -> dict[str, WildcardTable]:
    """The tables by keyword. An MDP has no "O"."""
    states, actions, observations = headers.states, headers.actions, headers.observations
    axes: dict[str, tuple[Axis, ...]] = {"T": (actions, states, states), "R": (actions, states, states)}
    if observations:
        axes |= {"O": (actions, states, observations), "R": (actions, states, states, observations)}
    readers = {keyword: _TableReader(keyword, axes[keyword], headers) for keyword in axes}
    for statement in source.statements(ENTRIES):
        if statement.keyword not in readers:
            raise source.fault(
                statement.position - 1, "'O:' needs the header 'observations:', which is missing"
            )
        try:
            readers[statement.keyword].read(statement)
        except WordError as error:
            position = statement.position + min(error.offset, len(statement.words) - 1)
            raise source.fault(position, str(error)) from None
        except TooLargeError as error:
            raise TooLargeError(f"{place(source.path, source.line(statement.position))}: {error}") from None
    return {keyword: reader.table for keyword, reader in readers.items()}


class _TableReader:
    """Fills one table. A row or matrix becomes a wildcard zero followed by its non-zero cells."""

    def __init__(self, keyword: str, axes: tuple[Axis, ...], headers: Headers) -> None:
        self.table = WildcardTable(tuple(axis.size for axis in axes))
        self._keyword = keyword
        self._axes = axes
        self._start = headers.start
        self._start_states = np.flatnonzero(headers.start)
        self._known = [{"*": ANY} for _ in axes]
        self._generated = 0

    def read(self, statement: Statement) -> None:
        _, words, position = statement
        index, used = self._index(words)
        body = words[used:]
        try:
            if len(body) == 1 and body[0] in _SHORTHANDS:
                self._shorthand(index, body[0], position + used)
            elif len(body) == 1 and len(index) == len(self._axes):
                self._cell(index, body, position + used)
            else:
                self._block(index, body, position + used, " ".join(words[:used]))
        except WordError as error:
            error.offset += used
            raise

    def _index(self, words: list[str]) -> tuple[list[int], int]:
        """The indices that open a statement, and how many words they take."""
        index: list[int] = []
        at = 0
        for axis, known in zip(self._axes, self._known, strict=True):
            if at == len(words):
                raise WordError(f"expected the name or index of the {axis.kind}, or '*', after ':'", at)
            word = words[at]
            if word not in known:
                if index and _opens_body(word, axis):
                    return index, at
                known[word] = axis.find(word, at)
            index.append(known[word])
            at += 2
            if at > len(words) or words[at - 1] != ":":
                return index, at - 1
        # A colon follows the last index. It is stray, or an MDP's reward has a '*' for the observation.
        if self._keyword == "R" and len(index) == 3 and words[at : at + 1] == ["*"]:
            at += 2 if words[at + 1 : at + 2] == [":"] else 1
        return index, at

    def _cell(self, index: list[int], body: list[str], position: int) -> None:
        value = as_number(body[0])
        if self._keyword == "R" and not math.isfinite(value):
            finite_numbers(body)
        self.table.put(index, value, position)

    def _block(self, index: list[int], body: list[str], position: int, head: str) -> None:
        shape = self.table.shape[len(index) :]
        if len(shape) > 2:
            raise WordError(f"expected ':' and a state after 'R: {head}'", -1)
        # Bad probabilities pass here, to be reported together with the other bad rows.
        numbers = finite_numbers(body) if self._keyword == "R" else as_numbers(body)
        if len(numbers) != math.prod(shape):
            raise WordError(self._count_fault(head, len(index), len(numbers)), -1)
        block = numbers.reshape(shape)
        positions = position + np.arange(block.size).reshape(shape)
        # Rewards that are the same along their last axes need fewer indices.
        while self._keyword == "R" and block.ndim and (block == block[..., :1]).all():
            block, positions = block[..., 0], positions[..., 0]
        if not block.ndim:
            self.table.put(index, float(block), position)
            return
        kept = block != 0
        kept[..., 0] = True  # so that even a row of zeros knows its line
        self.table.put(index, 0.0, position - 1)
        self.table.put_many(index, np.array(np.nonzero(kept)), block[kept], positions[kept])

    def _count_fault(self, head: str, indices: int, found: int) -> str:
        rest = self._axes[indices:]
        wanted = counted(math.prod(axis.size for axis in rest), "number")
        layout = f" ({' x '.join(counted(axis.size, axis.kind) for axis in rest)})" if rest else ""
        hint = f"; for one value throughout, write '{head}{' : *' * len(rest)}'" if found == 1 else ""
        return f"'{self._keyword}: {head}' needs {wanted}{layout}, but has {found:,}{hint}"

    def _shorthand(self, index: list[int], word: str, position: int) -> None:
        shape = self.table.shape
        if self._keyword == "R" or len(index) == len(shape):
            raise WordError(f"expected a number, but found {quoted(word)}")
        if word == "uniform":
            self.table.put(index, 1 / shape[2], position)
            return
        if word == "identity":
            if len(index) != 1 or shape[1] != shape[2]:
                raise WordError(
                    "'identity' stands only for a whole square matrix, as in 'T: action identity'"
                )
            cells, values = np.tile(np.arange(shape[1]), (2, 1)), np.ones(shape[1])
        else:
            if self._keyword != "T":
                raise WordError("'reset' stands only for transitions, as in 'T: action : state reset'")
            index = [*index, ANY][:2]
            cells, values = self._start_states[None], self._start[self._start_states]
        self._generated += len(values)
        if self._generated > MAX_ENTRIES:
            raise TooLargeError(f"{word!r} takes the table past the limit of {MAX_ENTRIES:,} entries")
        self.table.put(index, 0.0, position - 1)
        if len(values):
            self.table.put_many(index, cells, values, np.full(len(values), position))


def _opens_body(word: str, axis: Axis) -> bool:
    """Whether a word after a colon can only be data, which makes that colon a stray one."""
    if word in axis.names.positions or is_index(word):
        return False
    return word in _SHORTHANDS or ("." in word and is_number(word))
