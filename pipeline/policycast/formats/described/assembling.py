"""From deterioration, maintenance and inspections, as a file gives them, to a model."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from policycast.formats.described.axes import Axis
from policycast.formats.described.charges import state_amounts
from policycast.formats.described.faults import Faults, FollowOnError
from policycast.formats.described.parameters import Scope
from policycast.formats.described.parts import IDENTITY, Assembly, ByState, Matrix, Place, Technique, Word
from policycast.formats.described.probabilities import Probabilities, source_of
from policycast.modelling import Inspection, Maintenance, maintenance_model
from policycast_solvers.arrays import Floats, Sparse
from policycast_solvers.model import Model


@dataclass
class Assembler:
    states: Axis
    scope: Scope
    faults: Faults

    def model(self, given: Assembly, max_inspections: int, place: Place) -> Model:
        """One step's tables, with no discount yet."""
        deterioration = None
        if given.deterioration is None:
            self.faults.add(place, "the deterioration is missing")
        else:
            alone = [Matrix(Word(""), given.deterioration)]
            deterioration = self._matrix(alone, 0, self.states, "deterioration", "the deterioration")
        effects = [Matrix(work.name, work.effect or Word(IDENTITY)) for work in given.maintenance]
        maintenance = {
            work.name.text: Maintenance(
                self._matrix(effects, index, self.states, "effect", f"the effect of {work.name.text!r}"),
                self._amounts(work.cost),
                work.deteriorates is not False,
            )
            for index, work in enumerate(given.maintenance)
        }
        inspections = self._techniques(given.inspections)
        monitoring = self._techniques([given.monitoring] if given.monitoring else [])
        state_costs, arrival_costs = self._amounts(given.state_costs), self._amounts(given.arrival_costs)
        if self.faults or self.scope.broken:
            raise FollowOnError
        return maintenance_model(
            deterioration,
            maintenance,
            inspections,
            discount=0,
            state_costs=state_costs,
            arrival_costs=arrival_costs,
            monitoring=next(iter(monitoring.values()), None),
            max_inspections=max_inspections,
            states=self.states.names,
        )

    def _techniques(self, given: Sequence[Technique]) -> dict[str, Inspection]:
        for name in (technique.name for technique in given if technique.readings is None):
            self.faults.add(name.place, f"the readings of {name.text!r} are missing")
        readings = [Matrix(one.name, one.readings) for one in given if one.readings is not None]
        techniques = {}
        for index, (name, results, _, cost) in enumerate(one for one in given if one.readings is not None):
            named = Axis.declared(results, "result", self.faults).names if results else self.states.names
            columns = Axis(named, "result", self.faults)
            matrix = self._matrix(readings, index, columns, "readings", f"the readings of {name.text!r}")
            techniques[name.text] = Inspection(matrix, self._amounts(cost), named)
        return techniques

    def _matrix(
        self, given: Sequence[Matrix], index: int, columns: Axis, kind: str, what: str
    ) -> Sparse | None:
        """One of several matrices, each of which may be the same as another."""
        with self.faults.noting(given[index].content.place):
            owners = Axis.declared([matrix.action for matrix in given], "action", self.faults)
            if len(owners) == len(given):
                content = given[source_of(given, dict(enumerate(range(len(given)))), owners, index)].content
                return Probabilities(kind, columns, self.scope, self.faults).matrix(
                    content, self.states, what
                )
        return None

    def _amounts(self, given: ByState | None) -> Floats:
        if given is None:
            return np.zeros(len(self.states))
        return state_amounts(given, self.states, self.scope, self.faults)
