"""The parts of a description. Readers fill them in unchecked; `build` finds the faults."""

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeAlias

from policycast_solvers.model import Values

VERSION = 1
OTHERS = "*"  # as a label: every action, row or column that is not named
REST = "rest"  # as a cell: an equal share of what its row lacks to sum to 1
STEP = "step"  # in arithmetic: the number of the step, up to `max_step`
MONITORING = "monitoring"
IDENTITY, UNIFORM, SAME_AS = "identity", "uniform", "same as "
AXES = ("action", "state", "next_state", "observation")

# Anything whose `str` starts a message, such as "pump.toml, line 4". Only a fault asks for it.
Place: TypeAlias = object


class Word(NamedTuple):
    """A name or a keyword."""

    text: str
    place: Place = ""


class Cell(NamedTuple):
    """A number, or text: arithmetic such as "1 - error" or "5%", or `REST`."""

    value: float | str
    place: Place = ""


class Row(NamedTuple):
    """Cells by column label, in any order. Those left out are 0."""

    label: Word
    entries: tuple[tuple[Word, Cell], ...]


class Table(NamedTuple):
    """Rows in any order."""

    rows: tuple[Row, ...]
    place: Place = ""


class Matrix(NamedTuple):
    """An action's probabilities: a table, or the words "identity", "uniform" or "same as ACTION"."""

    action: Word
    content: Table | Word


class Charge(NamedTuple):
    """An amount for each step that fits its names or sets; `None` fits all. Charges add up."""

    amount: Cell
    action: Word | None = None
    state: Word | None = None
    next_state: Word | None = None
    observation: Word | None = None

    @property
    def labels(self) -> tuple[Word | None, ...]:
        """In the order of `AXES`."""
        return self[1:]


# One amount for all states, or amounts by state, set or `OTHERS`. Those left out are 0.
ByState: TypeAlias = Cell | tuple[tuple[Word, Cell], ...]


class Work(NamedTuple):
    """A maintenance action. What is `None` has its default, or in a change stays as it was."""

    name: Word
    effect: Table | Word | None = None
    cost: ByState | None = None
    deteriorates: bool | None = None


class Technique(NamedTuple):
    """An inspection, or the monitoring. Its results are the states unless they are named."""

    name: Word
    results: tuple[Word, ...] | None = None
    readings: Table | Word | None = None
    cost: ByState | None = None


class Assembly(NamedTuple):
    """The arguments of `maintenance_model`."""

    deterioration: Table | Word | None = None
    maintenance: tuple[Work, ...] = ()
    inspections: tuple[Technique, ...] = ()
    monitoring: Technique | None = None
    state_costs: ByState | None = None
    arrival_costs: ByState | None = None


class Change(NamedTuple):
    """What is replaced from a step on."""

    step: Cell
    transitions: tuple[Matrix, ...] = ()
    emissions: tuple[Matrix, ...] = ()
    charges: tuple[Charge, ...] = ()
    assembly: Assembly = Assembly()


class Group(NamedTuple):
    """A named set, or an action with the states that allow it."""

    name: Word
    members: tuple[Word, ...]


class Parameter(NamedTuple):
    name: Word
    value: Cell
    min: Cell | None = None
    max: Cell | None = None
    note: str | None = None
    pinned_by: Place | None = None  # a formula that rests on it, of which only the saved value is known


class Component(NamedTuple):
    """`settings` replace parameters of `model`, and are worked out from those of the system."""

    name: Word
    model: "Description"
    settings: tuple[tuple[Word, Cell], ...] = ()
    down: tuple[Word, ...] | None = None
    idle: tuple[Word, ...] | None = None


class System(NamedTuple):
    """The arguments of `system_model`. The structure is a text or a list of cut sets."""

    components: tuple[Component, ...]
    structure: Word | tuple[tuple[Word, ...], ...]
    failure_cost: Cell
    mobilisation_cost: Cell | None = None
    place: Place = ""


@dataclass(frozen=True, kw_only=True)
class Description:
    """A model with its arithmetic not yet done.

    A `system` stands for everything from `states` on, and an `assembly` for everything from `actions` on.
    """

    place: Place = "the model"
    files: tuple[Path, ...] = ()  # all that were read, the model's own first
    title: str | None = None
    step_name: str | None = None
    parameters: tuple[Parameter, ...] = ()
    discount: Cell | None = None
    start: Row | None = None  # uniform if absent; its label gives only the place
    default_target: Word | None = None
    state_sets: tuple[Group, ...] = ()
    action_sets: tuple[Group, ...] = ()
    horizon: Cell | None = None
    terminal: ByState | None = None
    system: System | None = None
    states: tuple[Word, ...] = ()
    max_inspections: Cell | None = None
    max_step: Cell | None = None
    changes: tuple[Change, ...] = ()
    assembly: Assembly | None = None
    actions: tuple[Word, ...] = ()
    inspections: tuple[Word, ...] = ()  # the actions that take no time
    observations: tuple[Word, ...] = ()  # none in an MDP
    transitions: tuple[Matrix, ...] = ()
    emissions: tuple[Matrix, ...] = ()
    values: Values = "cost"
    charges: tuple[Charge, ...] = ()
    allowed: tuple[Group, ...] = ()  # an action that is not listed is allowed everywhere
