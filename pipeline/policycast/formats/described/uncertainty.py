"""From what a file says of unknown matrices to their laws, step by step."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from policycast.formats.described.axes import Axis
from policycast.formats.described.faults import Faults, FollowOnError, fault
from policycast.formats.described.laws import LawReader, is_certain
from policycast.formats.described.parameters import Scope
from policycast.formats.described.parts import (
    LONE_KINDS,
    SAME_AS,
    UNKNOWN_KINDS,
    Matrix,
    Table,
    Unknown,
    Word,
)
from policycast.formats.described.probabilities import same_as
from policycast.modelling.uncertain import Law, Uncertain, UncertainMatrix
from policycast.modelling.uncertain.laws import Kind, same_law
from policycast_solvers.arrays import Mask, Sparse, entry_rows
from policycast_solvers.distributions import ROW_SUM_TOLERANCE
from policycast_solvers.labels import Names
from policycast_solvers.timing import MAX_HORIZON

# Works out the tables of one kind, given which rows each owner must have.
Read = Callable[[Sequence[Matrix], Mask], Sequence[Sparse | None]]


@dataclass
class _Run:
    """Steps in a row at which a matrix has one law."""

    matrix: UncertainMatrix
    statement: Unknown
    stated: Sparse  # its ordinary table


@dataclass
class Unknowns:
    """Gathers the laws while the tables of each step are built."""

    states: Axis
    faults: Faults
    _given: dict[int, list[Unknown]] = field(default_factory=dict)  # by step
    _runs: list[_Run] = field(default_factory=list)
    _open: dict[tuple[Kind, int], _Run] = field(default_factory=dict)
    _asked: set[Kind] = field(default_factory=set)
    step: int = 0

    def take(self, given: Sequence[Unknown], scope: Scope) -> list[int]:
        """Note the statements, and return the steps at which they start."""
        for one in given:
            step = scope.count(one.step, "the step of a law", 0, MAX_HORIZON) if one.step else 0
            self._given.setdefault(step, []).append(one)
        return [*self._given]

    def means(
        self,
        kind: Kind,
        given: Sequence[Matrix],
        owners: Axis,
        columns: Sequence[Axis],
        needed: Mask,
        read: Read,
        scope: Scope,
    ) -> list[Sparse | None]:
        """Each owner's matrix: the mean of its law, or else its table."""
        self._asked.add(kind)
        statements = self._in_force(kind, owners)
        if not statements:
            return list(read(given, needed))
        tables = owners.assign([matrix.action for matrix in given])
        sources: dict[int, int] = {}
        for owner in range(len(owners)):
            with self.faults.noting(next(iter(statements.values())).kind.place):
                source = _source(owner, statements, {at: given[n] for at, n in tables.items()}, owners)
                if source in statements and not is_certain(statements[source]):
                    sources[owner] = source
        wanted, filled = needed.copy(), list(given)
        for owner, source in sources.items():
            statement = statements[source]
            if owner != source or statement.counts or statement.draws:
                wanted[owner] = False
                if owner not in tables:
                    place = statement.kind.place
                    filled.append(Matrix(Word(owners.names[owner], place), Table((), place)))
        stated = read(filled, wanted)
        if self.faults or scope.broken:
            raise FollowOnError
        laws: dict[int, Law] = {}
        for source in dict.fromkeys(sources.values()):
            with self.faults.noting(statements[source].kind.place):
                reader = LawReader(statements[source], self.states, columns[source], scope, self.faults)
                earlier = self._open.get((kind, source))
                before = earlier and _shared_draws(earlier, statements[source])
                laws[source] = before or reader.law(stated[source], needed[source])
        means = list(stated)
        for owner in range(len(owners)):
            if (law := laws.get(source := sources.get(owner, -1))) is None:
                self._open.pop((kind, owner), None)
                continue
            action = owners.names[owner] if kind not in LONE_KINDS else None
            matrix = UncertainMatrix(
                kind, action, (self.step,), law, None if owner == source else owners.names[source]
            )
            with self.faults.noting(statements[source].kind.place):
                self._keep(owner, _Run(matrix, statements[source], stated[owner]), needed[owner])
            means[owner] = law.mean
        return means

    def laws(self, actions: Names, independent: bool) -> Uncertain | None:
        for one in (one for given in self._given.values() for one in given):
            if UNKNOWN_KINDS[one.kind.text] not in self._asked:
                self.faults.add(one.kind.place, f"the model has no {one.kind.text} to be uncertain of")
        kinds = [*UNKNOWN_KINDS.values()]
        matrices = sorted(
            (run.matrix for run in self._runs),
            key=lambda m: (kinds.index(m.kind), actions.positions.get(m.action or "", 0), m.steps),
        )
        return Uncertain(tuple(matrices), self.states.names, independent).only(actions)

    def _in_force(self, kind: Kind, owners: Axis) -> dict[int, Unknown]:
        """The latest statement of each owner."""
        statements: dict[int, Unknown] = {}
        for step in sorted(step for step in self._given if step <= self.step):
            given = [one for one in self._given[step] if UNKNOWN_KINDS[one.kind.text] == kind]
            labels = [one.action or Word("", one.kind.place) for one in given]
            statements |= {owner: given[index] for owner, index in owners.assign(labels).items()}
        return statements

    def _keep(self, owner: int, run: _Run, needed: Mask) -> None:
        matrix, key = run.matrix, (run.matrix.kind, owner)
        earlier = self._open.get(key)
        if matrix.law.shape != run.stated.shape:
            raise fault(
                run.statement.kind.place, f"the {matrix.name} has other results than {matrix.same_as!r}"
            )
        for state in np.flatnonzero(needed & (np.diff(matrix.law.mean.indptr) == 0)):
            row = f"the row of state {self.states.names[state]!r} in the {matrix.name}"
            self.faults.add(run.statement.kind.place, f"{row} has neither probabilities nor a law")
        # A law from a later step on supersedes a table that is only left over.
        if not self.step or (earlier is not None and (earlier.stated != run.stated).nnz):
            self._check_agreement(run)
        if (
            earlier
            and (earlier.statement, earlier.matrix.same_as) == (run.statement, matrix.same_as)
            and same_law(earlier.matrix.law, matrix.law)
        ):
            earlier.matrix = replace(earlier.matrix, steps=(*earlier.matrix.steps, self.step))
            earlier.stated = run.stated
        else:
            self._runs.append(run)
            self._open[key] = run

    def _check_agreement(self, run: _Run) -> None:
        """A table beside counts or draws is only for the eye, so an edit to it must not go unnoticed."""
        if not (run.statement.counts or run.statement.draws or run.matrix.same_as):
            return
        law, shown = run.matrix.law, np.diff(run.stated.indptr) > 0
        gaps = abs(law.mean_without_prior - run.stated)
        for state in np.unique(entry_rows(gaps)[gaps.data > ROW_SUM_TOLERANCE]):
            if shown[state]:
                source = "counts" if run.statement.counts else "draws"
                source = (
                    f"that of {run.matrix.same_as!r}" if run.matrix.same_as else f"the mean of its {source}"
                )
                self.faults.add(
                    run.statement.kind.place,
                    f"the row of state {self.states.names[state]!r} in the {run.matrix.name} differs from "
                    f"{source}; take out one or the other",
                )


def _shared_draws(earlier: _Run, statement: Unknown) -> Law | None:
    """The law of the step before, if it is of draws in plain numbers, which take long to work out."""
    cells = (cell for draw in statement.draws for row in draw.rows for _, cell in row.entries)
    if earlier.statement is not statement or not statement.draws:
        return None
    return None if any(isinstance(cell.value, str) for cell in cells) else earlier.matrix.law


def _source(owner: int, statements: dict[int, Unknown], tables: dict[int, Matrix], owners: Axis) -> int:
    """Whose law an owner has. Having none, a table that is the same as another shares its law."""
    trail = [owner]
    while True:
        statement, twin = statements.get(trail[-1]), None
        if statement is not None and statement.same_as:
            twin = statement.same_as
        elif statement is None or owners.lookup(statement.action.text if statement.action else "") is None:
            content = tables[trail[-1]].content if trail[-1] in tables else None
            if isinstance(content, Word) and (name := same_as(content.text)) is not None:
                twin = Word(name, content.place)
        if twin is None:
            break
        if (source := owners.find(twin)) in trail:
            circle = " -> ".join(owners.names[step] for step in [*trail, source])
            raise fault(twin.place, f"'{SAME_AS.strip()}' goes in a circle: {circle}")
        trail.append(source)
    own = statements.get(owner)
    if own and own.same_as and (statement is None or is_certain(statement)):
        raise fault(own.same_as.place, f"{own.same_as.text!r} has no law to share")
    return trail[-1] if statement else owner
