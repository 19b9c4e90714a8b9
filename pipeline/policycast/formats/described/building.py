"""From a description to a model."""

import copy
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from policycast.formats.described.axes import Axis
from policycast.formats.described.charges import cost_rule
from policycast.formats.described.faults import Faults, FollowOnError, fault
from policycast.formats.described.garbage import collection_paused
from policycast.formats.described.parameters import Scope, check_settable, checked_settings
from policycast.formats.described.parts import Component, Description, System, Word
from policycast.formats.described.probabilities import Probabilities
from policycast.formats.limits import check_sizes
from policycast.modelling import system_model
from policycast_solvers.arrays import Floats, Mask, assign
from policycast_solvers.errors import InputError, PolicycastWarning
from policycast_solvers.labels import Labels, named_sets
from policycast_solvers.model import Model, checked_discount


@collection_paused()
def build(
    description: Description, parameters: Mapping[str, float] | None = None, discount: float | None = None
) -> Model:
    """Do the arithmetic and check everything. `parameters` and `discount` replace the description's."""
    settings = checked_settings(description, parameters)
    return _build(description, settings, None if discount is None else checked_discount(discount), None)


def _build(
    description: Description, settings: Mapping[str, Fraction], discount: float | None, outer: Scope | None
) -> Model:
    faults = Faults()
    scope = Scope(description, settings, faults, outer)
    if discount is None and description.discount is not None:
        discount = 0.0  # stands in for a faulty one while the other faults are found
        with faults.noting(description.discount.place):
            discount = checked_discount(float(scope.exact(description.discount)))
    builder = _Builder(description, scope, faults, discount)
    with faults.noting(description.place):
        model = builder.system(description.system) if description.system else builder.single()
        for name in sorted(settings.keys() - scope.used):
            message = f"{description.place}: setting {name!r} changes nothing, as no number depends on it"
            warnings.warn(message, PolicycastWarning, stacklevel=3)
        return model
    faults.finish()
    raise FollowOnError


@dataclass
class _Builder:
    description: Description
    scope: Scope
    faults: Faults
    discount: float | None

    def single(self) -> Model:
        given, faults = self.description, self.faults
        if self.discount is None:
            mistaken = any(parameter.name.text == "discount" for parameter in given.parameters)
            hint = " (a parameter of that name does not set it)" if mistaken else ""
            faults.add(given.place, f"the discount is missing{hint}; state it, or give --discount")
        states, actions, observations = self._declared()
        self._add_sets(states, actions)
        allowed = self._allowed(states, actions)
        transitions = Probabilities("transition", states, self.scope, faults).matrices(
            given.transitions, actions, states, allowed, given.place
        )
        emissions = None
        if given.observations:
            emissions = Probabilities("emission", observations, self.scope, faults).matrices(
                given.emissions, actions, states, np.ones_like(allowed), given.place
            )
        elif given.emissions:
            faults.add(given.emissions[0].action.place, "there are emissions, but no observations are named")
        amounts = cost_rule(given.charges, (actions, states, states, observations), self.scope, faults)
        start = self._start(states)
        self._check_faults()
        return Model(
            transitions,
            emissions,
            costs=amounts if given.values == "cost" else None,
            rewards=amounts if given.values == "reward" else None,
            discount=self.discount or 0.0,
            start=start,
            states=states.names,
            actions=actions.names,
            observations=observations.names or None,
            allowed=allowed if given.allowed else None,
            state_sets=states.sets,
            action_sets=actions.sets,
            default_target=given.default_target.text if given.default_target else None,
            title=given.title,
            step_name=given.step_name,
        )

    def system(self, system: System) -> Model:
        given = self.description
        if given.states or given.actions or given.transitions or given.emissions or given.charges:
            self.faults.add(given.place, "a system takes its names, tables and costs from its components")
        joint = self._joint(system)
        states = Axis(joint.states, "state", self.faults, joint.labels.state_sets)
        actions = Axis(joint.actions, "action", self.faults, joint.labels.action_sets)
        self._add_sets(states, actions)
        start = self._start(states)
        self._check_faults()
        model = copy.copy(joint) if start is None else joint.with_start(start)
        sets = [named_sets(axis.sets, axis.names, axis.kind) for axis in (states, actions)]
        assign(model, labels=Labels(joint.states, joint.actions, *sets))
        assign(model, title=given.title or None, step_name=given.step_name or None)
        if given.default_target:
            assign(model, default_target=given.default_target.text)
        return model

    def _joint(self, system: System) -> Model:
        names = Axis.declared([part.name for part in system.components], "component", self.faults)
        models: dict[str, Model] = {}
        down: dict[str, Mask] = {}
        idle: dict[str, Mask] = {}
        for part in system.components:
            with self.faults.noting(part.name.place):
                model = models[part.name.text] = self._component(part)
                if part.down is not None:
                    states = Axis(model.states, "state", self.faults, model.labels.state_sets)
                    down[part.name.text] = states.mask(part.down)
                if part.idle is not None:
                    actions = Axis(model.actions, "action", self.faults, model.labels.action_sets)
                    idle[part.name.text] = actions.mask(part.idle)
        structure = system.structure
        failure_cost = self.scope.number(system.failure_cost)
        mobilisation_cost = self.scope.number(system.mobilisation_cost) if system.mobilisation_cost else 0
        cuts = [] if isinstance(structure, Word) else [names.mask(cut) for cut in structure]
        self._check_faults()
        if len(models) < len(names):  # the fault lies in a parameter of an outer system
            raise FollowOnError
        try:
            return system_model(
                models,
                structure.text if isinstance(structure, Word) else cuts,
                failure_cost=failure_cost,
                down=down,
                mobilisation_cost=mobilisation_cost,
                idle=idle,
            )
        except InputError as error:
            raise fault(system.place, str(error)) from None

    def _component(self, part: Component) -> Model:
        settings = {}
        for name, cell in part.settings:
            with self.faults.noting(name.place):
                check_settable(part.model, name.text)
                settings[name.text] = self.scope.exact(cell)
        return _build(part.model, settings, self.discount, self.scope)

    def _declared(self) -> tuple[Axis, Axis, Axis]:
        given = self.description
        for kind, words in (("states", given.states), ("actions", given.actions)):
            if not words:
                self.faults.add(given.place, f"no {kind} are named")
        if not (given.states and given.actions):
            raise FollowOnError
        sizes = {"states": len(given.states), "actions": len(given.actions)}
        check_sizes(sizes | {"observations": len(given.observations or given.states)})
        return (
            Axis.declared(given.states, "state", self.faults),
            Axis.declared(given.actions, "action", self.faults),
            Axis.declared(given.observations, "observation", self.faults),
        )

    def _add_sets(self, states: Axis, actions: Axis) -> None:
        states.add_sets(self.description.state_sets)
        actions.add_sets(self.description.action_sets)
        if target := self.description.default_target:
            with self.faults.noting(target.place):
                Labels(states.names, actions.names, states.sets, actions.sets).resolve(target.text)

    def _allowed(self, states: Axis, actions: Axis) -> Mask:
        groups = self.description.allowed
        allowed = np.ones((len(actions), len(states)), dtype=bool)
        if groups and self.description.observations:
            self.faults.add(groups[0].name.place, "actions can be restricted by state only in an MDP")
        for action, index in actions.assign([group.name for group in groups]).items():
            allowed[action] = states.mask(groups[index].members)
        for state in np.flatnonzero(~allowed.any(axis=0)):
            self.faults.add(groups[0].name.place, f"no action is allowed in state {states.names[state]!r}")
        return allowed

    def _start(self, states: Axis) -> Floats | None:
        row = self.description.start
        return None if row is None else Probabilities("start", states, self.scope, self.faults).belief(row)

    def _check_faults(self) -> None:
        if self.faults or self.scope.broken:
            raise FollowOnError
