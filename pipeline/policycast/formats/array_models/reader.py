"""Reads a model from the arrays of an `.npz` or `.mat` file."""

import math
import warnings
from typing import Any

import numpy as np

from policycast.formats.array_models.tables import ACTION_AXES, Table, only_reading, plausible, readings
from policycast.formats.array_models.variables import VERSION, VERSION_KEY, Variables
from policycast.formats.files import FilePath, as_path
from policycast.formats.limits import check_entries, check_filled, check_sizes
from policycast.formats.words import counted
from policycast_solvers.arrays import Mask, Sparse, as_floats, as_indices
from policycast_solvers.costs import CostRule
from policycast_solvers.errors import InputError, PolicycastWarning, TooLargeError, list_faults
from policycast_solvers.labels import Names
from policycast_solvers.model import Model

_AXES = ("action", "state", "next state", "observation")


def read_arrays(path: FilePath, *, discount: float | None = None) -> Model:
    """Read a model from an `.npz` or `.mat` file. `discount` replaces the file's."""
    variables = Variables(path)
    try:
        _check_complete(variables, discount)
        reader = _Reader(variables)
        model = reader.model(discount)
    except (InputError, TooLargeError) as error:
        kind = TooLargeError if isinstance(error, TooLargeError) else InputError
        raise kind(f"{path}: {error}") from None
    if variables.unused:
        seen = ", which has no emissions and is an MDP" if model.fully_observed else ""
        reader.doubts.append(f"left out of the model{seen}: {', '.join(map(repr, variables.unused))}")
    for doubt in reader.doubts:
        warnings.warn(f"{path}: {doubt}", PolicycastWarning, stacklevel=2)
    return model


def holds_model(path: FilePath) -> bool:
    """Whether the file is meant as a model in arrays, complete or not, and not as a bare matrix."""
    suffix = as_path(path).suffix.lower()
    if suffix != ".npz":
        return suffix == ".mat"
    try:
        variables = Variables(path)
    except InputError:
        return False  # the reader of matrices names the fault
    tables = variables.all_for("transitions")
    others = any(map(variables.all_for, ("emissions", "costs", "rewards")))
    return any(others or len(table.shape) > 2 for table in tables)


def _check_complete(variables: Variables, discount: float | None) -> None:
    if (version := variables.text(VERSION_KEY)) not in (None, str(VERSION)):
        raise InputError(f"it has format version {version}, but this policycast reads version {VERSION}")
    faults = []
    name, transitions = variables.name("transitions"), variables.get("transitions")
    if name is None:
        held = ", ".join(map(repr, variables.unused[:20])) or "nothing"
        faults.append(f"it has no transitions: name them 'transitions', 'T' or 'P' (it holds {held})")
    elif len(shape := getattr(transitions, "shape", ())) > 3:
        faults.append(
            f"{name!r} has shape {shape}, but transitions have three axes (action, state, next state); "
            "make any other axis, such as age, part of the state"
        )
    amounts = [name for part in ("costs", "rewards") if (name := variables.name(part))]
    if not amounts:
        faults.append("it has no costs: add 'costs' or 'rewards', by action and state")
    elif len(amounts) > 1:
        faults.append(f"it has both {amounts[0]!r} and {amounts[1]!r}; keep either costs or rewards")
    if discount is None and not variables.name("discount"):
        faults.append("it states no discount: add 'discount', or give one (--discount)")
    if faults:
        raise InputError(list_faults(faults))


class _Reader:
    """Finds the action's axis in each table. The other axes must be in the order of `_AXES`."""

    def __init__(self, variables: Variables) -> None:
        self._variables = variables
        self.doubts: list[str] = []
        stated = variables.text("action_axis")
        if stated is not None and stated not in ACTION_AXES:
            raise InputError(f"'action_axis' must be 'first', 'second' or 'last', not {stated!r}")
        self._place = stated
        self._stated = stated is not None or variables.name(VERSION_KEY) is not None
        self._transitions = self._read_transitions()
        self._actions, self._states, _ = self._transitions.shape

    def model(self, discount: float | None) -> Model:
        variables, transitions, emissions = self._variables, self._transitions, self._emissions()
        sizes = {"states": self._states, "actions": self._actions}
        check_sizes(sizes | ({"observations": emissions.shape[-1]} if emissions else {}))
        allowed = self._allowed()
        rows = self._actions * self._states if allowed is None else int(allowed.sum())
        check_filled(rows, len(transitions.values), "the transitions")
        seen = emissions.shape[-1] if emissions else self._states
        part = "costs" if variables.name("costs") else "rewards"
        amounts: dict[str, Any] = {self._sense(part): self._amounts(part, seen)}
        stated = variables.text("discount")
        return Model(
            transitions.matrices(),
            self._emission_matrices(emissions) if emissions else None,
            **amounts,
            discount=float(as_floats(stated, "the discount")) if discount is None else discount,
            start=self._start(),
            states=self._names("states", self._states),
            actions=self._names("actions", self._actions),
            observations=self._names("observations", seen),
            allowed=allowed,
            state_sets=self._sets("state", self._states),
            action_sets=self._sets("action", self._actions),
            default_target=variables.text("default_target"),
            title=variables.text("title"),
            step_name=variables.text("step_name"),
            observed_blocks=int(as_indices(variables.text("observed_blocks") or 1, "observed_blocks")),
        )

    def _table(self, part: str) -> tuple[str, Table, list[str]]:
        """A part's name, its table, and the places where its action may be."""
        name, table = self._variables.name(part), self._variables.table(part)
        assert name is not None
        assert table is not None
        if isinstance(self._variables.get(part), list):
            return name, table, ["first"]
        return name, table, [self._place or "first"] if self._stated else list(ACTION_AXES)

    def _read_transitions(self) -> Table:
        name, table, places = self._table("transitions")
        if len(table.shape) == 2:  # one action; MATLAB drops a last axis of size 1
            table, places = table.reshaped(1, *table.shape), ["first"]
        found = readings(table, (None,) * 3, places) if len(table.shape) == 3 else {}
        found = {place: moved for place, moved in found.items() if moved.shape[1] == moved.shape[2]}
        if not found:
            raise InputError(
                f"{name!r} must hold a square matrix for each action, but has shape {table.shape}"
            )
        found = plausible(found)
        is_cube = len(set(table.shape)) == 1 and len(places) > 1
        if name == "transitions" and "first" in found:
            found = {"first": found["first"]}
        elif is_cube and (len(found) == 1 or "last" not in found):
            # Sums cannot rule out a rarer order, and a refusal would hit every such model.
            place = next(iter(found))
            found = {place: found[place]}
            self.doubts.append(
                f"{name!r} has as many actions as states, and the action was taken to be its {place} axis; "
                "add the text action_axis = 'first', 'second' or 'last' to say which it is"
            )
        table = only_reading(found, name)
        if len(found) == 1 and len(places) > 1:
            self._place = next(iter(found))
        if not table.sums_to_one() and table.sums_to_one(axis=1):
            raise InputError(
                f"the columns of {name!r} sum to 1 but the rows do not; transpose each action's matrix, "
                "so that a row is the state left"
            )
        return table

    def _places(self, places: list[str], axes: int) -> list[str]:
        """With as many actions as states no shape can tell them apart, so the transitions' order decides."""
        if len(places) == 1 or self._actions != self._states:
            return places
        if self._variables.name("transitions") == "transitions":
            return [self._place or "first"]
        # The MDP toolboxes put the action first in P, but last in a matrix R.
        return places if self._place is None or (self._place, axes) == ("first", 2) else [self._place]

    def _emissions(self) -> Table | None:
        if self._variables.name("emissions") is None:
            return None
        name, table, places = self._table("emissions")
        if len(table.shape) == 2:
            found = {"shared": table} if table.shape[0] == self._states else {}
        elif len(table.shape) == 3:
            found = plausible(readings(table, (self._actions, self._states, None), self._places(places, 3)))
        else:
            found = {}
        if not found:
            turned = table.shape[-1] == self._states and len(table.shape) > 1
            seen = table.shape[-2] if turned else "observations"
            raise InputError(
                f"{name!r} must have shape ({self._actions}, {self._states}, {seen}) "
                f"(action, next state, observation), but has shape {table.shape}"
                + ("; is it transposed?" if turned else "")
            )
        return only_reading(found, name)

    def _emission_matrices(self, table: Table) -> Sparse | list[Sparse]:
        shared = len(table.shape) == 2
        entries = len(table.values) * (self._actions if shared else 1)
        check_entries(entries, "the emissions")
        check_filled(self._actions * self._states, entries, "the emissions")
        return table.reshaped(1, *table.shape).matrices()[0] if shared else table.matrices()

    def _by_action(self, part: str, shape: tuple[int, ...]) -> Table:
        """A table whose axes are two or more of the first of `_AXES`."""
        name, table, places = self._table(part)
        axes = len(table.shape)
        found = readings(table, shape[:axes], self._places(places, axes)) if axes > 1 else {}
        if not found:
            wanted = " or ".join(
                f"{shape[:end]} ({', '.join(_AXES[:end])})" for end in range(2, len(shape) + 1)
            )
            raise InputError(f"{name!r} must have shape {wanted}, but has shape {table.shape}")
        return only_reading(found, name)

    def _amounts(self, part: str, seen: int) -> CostRule:
        _, table, _ = self._table(part)
        is_vector = math.prod(table.shape) == max(table.shape) == self._states
        if is_vector and len(table.shape) < 3 and self._actions != self._states:
            by_state = table.reshaped(self._states)
            return CostRule(lambda _, state: by_state.lookup(state), 2)
        table = self._by_action(part, (self._actions, self._states, self._states, seen))
        return CostRule(table.lookup, len(table.shape))

    def _sense(self, part: str) -> str:
        """As in Cassandra's format, `values` may say that R holds costs."""
        stated = (self._variables.text("values") or part).lower().removesuffix("s") + "s"
        if stated != part and (stated != "costs" or self._variables.name(part) not in ("R", "r")):
            raise InputError(f"'values' says {stated!r}, but {self._variables.name(part)!r} holds {part}")
        return stated

    def _allowed(self) -> Mask | None:
        if self._variables.name("allowed") is None:
            return None
        return self._by_action("allowed", (self._actions, self._states)).dense() != 0

    def _start(self) -> Any:
        given, name = self._variables.get("start"), self._variables.name("start")
        if name is None:
            return None
        if isinstance(given, np.ndarray) and given.dtype.kind in "US":
            return self._variables.text("start")
        table = Table.of(given, name)
        if not math.prod(table.shape) == max(table.shape) == self._states:
            raise InputError(
                f"{name!r} must be a state's name or {counted(self._states, 'number')}, one for each state, "
                f"but has shape {table.shape}"
            )
        return table.dense().ravel()

    def _names(self, part: str, size: int) -> list[str] | None:
        names, given = self._variables.texts(part), self._variables.get(part)
        is_count = isinstance(given, np.ndarray) and given.dtype.kind in "iuf" and names == [str(size)]
        return None if is_count else names

    def _sets(self, kind: str, size: int) -> dict[str, Mask] | None:
        names, table = self._variables.texts(f"{kind}_set_names"), self._variables.table(f"{kind}_sets")
        if names is None and table is None:
            return None
        if names is None or table is None or table.shape != (len(names), size):
            raise InputError(
                f"'{kind}_sets' needs a row for each name in '{kind}_set_names', and a column for each {kind}"
            )
        check_entries(len(names) * size, f"'{kind}_sets'")
        return dict(zip(Names.of(names, len(names), f"{kind} set"), table.dense() != 0, strict=True))
