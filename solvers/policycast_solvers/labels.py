"""Names of states, actions and observations, and how a user's words select among them."""

import difflib
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from typing import Literal, TypeAlias

import numpy as np

from policycast_solvers.arrays import ArrayInput, Floats, Ints, Mask, as_floats, frozen
from policycast_solvers.errors import InputError

Label: TypeAlias = str | int
Selection: TypeAlias = Label | Iterable[Label] | Mask | Ints
Target: TypeAlias = Selection

_ACTION_PREFIX = "action:"
_MOST_COMMAS = 32  # in one name of a list


class Names(tuple[str, ...]):
    """A tuple of distinct names that can look one up. A name wins over an index."""

    @classmethod
    def of(cls, given: Iterable[object] | None, count: int, kind: str) -> "Names":
        """Check the user's names, or number the items from 0."""
        if given is None:
            return cls(map(str, range(count)))
        if isinstance(given, str):
            raise InputError(f"{kind} names must be a list, not the single text {given!r}")
        names = given if isinstance(given, Names) else cls(map(str, given))
        if len(names) != count:
            raise InputError(f"{len(names)} {kind} names were given for {count} {kind}s")
        if len(names.positions) != count:
            repeated = next(name for name, uses in Counter(names).items() if uses > 1)
            raise InputError(f"the {kind} name {repeated!r} is used more than once")
        return names

    @cached_property
    def positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self)}

    def find(self, label: Label, kind: str, also_known: Iterable[str] = ()) -> int:
        """The position of a name, or of an index given as a number or as digits."""
        if isinstance(label, str) and label in self.positions:
            return self.positions[label]
        digits = isinstance(label, str) and label.isascii() and label.isdigit() and len(label) < 19
        if digits or isinstance(label, Integral):
            if 0 <= int(label) < len(self):
                return int(label)
            raise InputError(f"there is no {kind} {label}: indices run from 0 to {len(self) - 1}")
        raise InputError(f"unknown {kind} {label!r}; {suggest(str(label), [*also_known, *self], kind)}")

    def select(self, selection: Selection, kind: str, sets: Mapping[str, Mask] | None = None) -> Mask:
        """A mask from names, indices or named sets, in a list or joined by commas, or from a mask."""
        sets = sets or {}
        if isinstance(selection, np.ndarray) and selection.dtype == bool and selection.shape == (len(self),):
            return np.array(selection, dtype=bool)
        if isinstance(selection, str):
            selection = _split(selection, lambda name: name in self.positions or name in sets)
        labels = list(selection) if isinstance(selection, Iterable) else [selection]
        if labels and all(isinstance(label, bool | np.bool_) for label in labels):
            if len(labels) != len(self):
                raise InputError(f"a mask of {kind}s needs {len(self)} entries, but has {len(labels)}")
            return np.array(labels, dtype=bool)
        mask = np.zeros(len(self), dtype=bool)
        for label in labels:
            if label in sets:
                mask |= sets[str(label)]
            else:
                mask[self.find(label, kind, sets)] = True
        return mask


def _split(text: str, is_known: Callable[[str], bool]) -> list[str]:
    """Cut at commas, except inside a known name. The longest name wins."""
    if is_known(text):
        return [text]
    parts, names, first = text.split(","), [], 0
    while first < len(parts):
        ends = range(min(first + _MOST_COMMAS + 1, len(parts)), first, -1)
        last = next((end for end in ends if is_known(",".join(parts[first:end]).strip())), first + 1)
        names.append(",".join(parts[first:last]).strip())
        first = last
    return names


def suggest(word: str, known: Sequence[str], kind: str) -> str:
    """The closest known words, as the second half of an error message."""
    by_folded = {name.casefold(): name for name in known[:20_000]}
    close = difflib.get_close_matches(word.casefold(), by_folded, n=3)
    if close:
        return "did you mean " + " or ".join(repr(by_folded[name]) for name in close) + "?"
    return f"the {kind}s are " + ", ".join(known[:12]) + (", ..." if len(known) > 12 else "")


def named_sets(given: Mapping[str, Selection] | None, names: Names, kind: str) -> dict[str, Mask]:
    """Check the user's named sets of states or actions."""
    for name in given or {}:
        if name in names.positions:
            raise InputError(f"{name!r} names both a single {kind} and a set of {kind}s")
    return {name: frozen(names.select(members, kind)) for name, members in (given or {}).items()}


@dataclass(frozen=True, eq=False)
class Labels:
    """Every name that a target can use."""

    states: Names
    actions: Names
    state_sets: Mapping[str, Mask] = field(default_factory=dict)
    action_sets: Mapping[str, Mask] = field(default_factory=dict)

    def resolve(self, target: Target) -> tuple[Literal["states", "actions"], Mask]:
        """Read a target as a set of states, or as a set of actions if it starts with `action:`."""
        if isinstance(target, str) and target.startswith(_ACTION_PREFIX):
            is_state = target in self.states.positions or target in self.state_sets
            if not is_state:
                if not self.actions:
                    raise InputError(f"the target {target!r} names an action, but a bare chain has none")
                wanted = target.removeprefix(_ACTION_PREFIX).replace("," + _ACTION_PREFIX, ",")
                return "actions", self.actions.select(wanted.strip(), "action", self.action_sets)
        return "states", self.states.select(target, "state", self.state_sets)

    def by_state(self, given: ArrayInput, what: str) -> Floats:
        """One number for all states, one for each, or a mapping from states or sets to numbers."""
        values = np.zeros(len(self.states))
        if isinstance(given, Mapping):
            for name, value in given.items():
                number = as_floats(value, f"the {what}s")
                if number.ndim:
                    raise InputError(f"the {what} of {name!r} must be one number")
                values[self.states.select(name, "state", self.state_sets)] = number
        else:
            numbers = as_floats(given, f"the {what}s")
            if numbers.shape not in ((), values.shape):
                raise InputError(
                    f"the {what}s need one entry per state, {len(values)}, but have shape {numbers.shape}"
                )
            values[:] = numbers
        for state in np.flatnonzero(~np.isfinite(values))[:1]:
            raise InputError(f"the {what} of state {self.states[state]!r} is not a finite number")
        return values
