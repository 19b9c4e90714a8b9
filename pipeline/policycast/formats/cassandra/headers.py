"""The headers and the start of a Cassandra file."""

import math
from dataclasses import dataclass

import numpy as np

from policycast.formats.cassandra.statements import HEADERS, STARTS, Source, Statement
from policycast.formats.words import (
    WordError,
    as_number,
    as_numbers,
    counted,
    is_index,
    is_number,
    place,
    quoted,
)
from policycast_solvers.arrays import Floats
from policycast_solvers.distributions import ROW_SUM_TOLERANCE
from policycast_solvers.errors import InputError, TooLargeError
from policycast_solvers.labels import Names
from policycast_solvers.model import Values, checked_discount

MAX_ITEMS = {"states": 5_000_000, "actions": 100_000, "observations": 5_000_000}
MAX_ROWS = 50_000_000
_SENSES: dict[str, Values] = {"reward": "reward", "rewards": "reward", "cost": "cost", "costs": "cost"}


@dataclass(frozen=True)
class Axis:
    """The states, actions or observations. `names` is empty when only their number is declared."""

    kind: str
    size: int
    names: Names

    def find(self, word: str, offset: int = 0) -> int:
        """The position of a name or an index. A name wins."""
        if word in self.names.positions:
            return self.names.positions[word]
        if is_index(word) and int(word) < self.size:
            return int(word)
        if self.names:
            try:
                return self.names.find(word, self.kind)
            except InputError as error:
                raise WordError(str(error), offset) from None
        raise WordError(
            f"there is no {self.kind} {quoted(word)}: indices run from 0 to {self.size - 1}", offset
        )


@dataclass(frozen=True)
class Headers:
    discount: float
    values: Values
    states: Axis
    actions: Axis
    observations: Axis | None  # an MDP has none
    start: Floats
    start_position: int


def read_headers(source: Source, discount: float | None) -> Headers:
    """Everything but the tables. `discount` overrides the file's."""
    found = _by_keyword(source)
    for keyword in ("states", "actions"):
        if keyword not in found:
            raise InputError(f"{source.path}: the header '{keyword}:' is missing")
    stated = _discount(source, found["discount"]) if "discount" in found else None
    axes = {keyword: _axis(source, found[keyword]) for keyword in MAX_ITEMS if keyword in found}
    _check_size(source, axes)
    if "values" not in found:
        raise InputError(f"{source.path}: the header 'values: cost' or 'values: reward' is missing")
    discount = stated if discount is None else checked_discount(discount)
    if discount is None:
        raise InputError(
            f"{source.path} states no discount: add a 'discount:' line, or give one (--discount)"
        )
    start = found.get("start", Statement("start", ["uniform"], 0))
    try:
        belief = _start(start, axes["states"])
    except WordError as error:
        raise source.fault(start.position + error.offset, str(error)) from None
    values = _values(source, found["values"])
    return Headers(
        discount, values, axes["states"], axes["actions"], axes.get("observations"), belief, start.position
    )


def _by_keyword(source: Source) -> dict[str, Statement]:
    found: dict[str, Statement] = {}
    for statement in source.statements((*HEADERS, *STARTS)):
        keyword, colon = statement.keyword.split()[0], statement.position - 1
        if keyword in found:
            earlier = source.line(found[keyword].position - 1)
            raise source.fault(colon, f"'{keyword}:' was already given on line {earlier}")
        if not statement.words or ":" in statement.words:
            raise source.fault(colon, f"expected a value after '{statement.keyword}:', and no further colon")
        for offset, word in enumerate(statement.words):
            if word in HEADERS:
                raise source.fault(statement.position + offset, f"expected ':' after the keyword {word!r}")
        found[keyword] = statement
    return found


def _only_word(source: Source, statement: Statement) -> str:
    if len(statement.words) > 1:
        extra = quoted(statement.words[1])
        raise source.fault(
            statement.position + 1, f"'{statement.keyword}:' takes one value, but {extra} follows"
        )
    return statement.words[0]


def _discount(source: Source, statement: Statement) -> float:
    word = _only_word(source, statement)
    try:
        return checked_discount(as_number(word))
    except InputError as error:
        raise source.fault(statement.position, str(error)) from None


def _values(source: Source, statement: Statement) -> Values:
    word = _only_word(source, statement)
    if word.lower() not in _SENSES:
        raise source.fault(statement.position, f"expected 'cost' or 'reward', but found {quoted(word)}")
    return _SENSES[word.lower()]


def _axis(source: Source, statement: Statement) -> Axis:
    keyword, words, position = statement
    kind = keyword.removesuffix("s")
    if len(words) == 1 and not words[0][0].isalpha() and is_number(words[0]):
        size = as_number(words[0])
        if size > MAX_ITEMS[keyword]:
            raise TooLargeError(
                f"{place(source.path, source.line(position))}: {size:,.0f} {keyword} are too many; "
                f"the limit is {MAX_ITEMS[keyword]:,}"
            )
        if not (size >= 1 and size.is_integer()):
            raise source.fault(
                position, f"expected names or a whole number of {keyword}, but found {words[0]}"
            )
        return Axis(kind, int(size), Names())
    for offset, word in enumerate(words):
        if word == "*" or word.endswith((",", ";")):
            message = f"{quoted(word)} cannot be a name; separate names with spaces, and leave out '*'"
            raise source.fault(position + offset, message)
    try:
        return Axis(kind, len(words), Names.of(words, len(words), kind))
    except InputError as error:
        raise source.fault(position, str(error)) from None


def _check_size(source: Source, axes: dict[str, Axis]) -> None:
    states = axes["states"].size
    # The second bound lets one 64-bit number index any cell of the reward table.
    cells = states * math.prod(axis.size for axis in axes.values())
    if states * axes["actions"].size > MAX_ROWS or cells >= 2**63:
        sizes = ", ".join(counted(axis.size, axis.kind) for axis in axes.values())
        raise TooLargeError(
            f"{source.path}: a model of {sizes} is too large; "
            f"states x actions may be at most {MAX_ROWS:,}, and the reward table must have under 2^63 cells"
        )


def _start(statement: Statement, states: Axis) -> Floats:
    keyword, words, _ = statement
    if keyword == "start" and _are_probabilities(words, states):
        numbers = as_numbers(words)
        if len(numbers) != states.size:
            raise WordError(f"'start:' needs {counted(states.size, 'number')}, but has {len(numbers)}")
        return numbers
    chosen = np.zeros(states.size, dtype=bool)
    if words == ["*"] or (words == ["uniform"] and "uniform" not in states.names):
        chosen[:] = True
    else:
        chosen[[states.find(word, offset) for offset, word in enumerate(words)]] = True
    if keyword == "start exclude":
        chosen = ~chosen
    if not chosen.any():
        raise WordError("'start exclude:' leaves no state to start in")
    return chosen / chosen.sum()


def _are_probabilities(words: list[str], states: Axis) -> bool:
    """Whether the words after `start:` are a belief, and not states, whose names may be numbers."""
    named = all(word in states.names.positions for word in words)
    if len(words) == 1:
        index = is_index(words[0]) and (states.size > 1 or int(words[0]) == 0)
        return not (named or index) and is_number(words[0])
    if not named:
        return is_number(words[0]) and not any(
            word in states.names.positions and not is_number(word) for word in words
        )
    if not all(map(is_number, words)):
        return False
    return len(set(words)) < len(words) or abs(sum(map(as_number, words)) - 1) <= ROW_SUM_TOLERANCE
