"""The JSON of everything that `analyze` can ask of a chain."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from policycast import chains
from policycast.chains import Chain, TotalCost
from policycast.chains.marginals import Marginals
from policycast.cli import documents, parsing
from policycast.cli.options import Extras, Source, Totalling
from policycast.cli.output import Document
from policycast.cli.terminal import working
from policycast.formats import read_matrix
from policycast.studies import Summary
from policycast.studies.summary import NO_ANSWER, Question
from policycast_solvers.arrays import Floats, as_count
from policycast_solvers.errors import InputError
from policycast_solvers.labels import Labels, Names

_MOST_MOMENTS = 100
_MOST_CLASS_LAWS = 100


def bare_chain(source: Source, costs: str | None) -> Chain:
    matrix, names = read_matrix(source.model)
    states = Names.of(names, matrix.shape[0], "state")
    return Chain(
        matrix,
        states=states,
        start=None if source.start is None else parsing.belief(source.start, states),
        costs=None if costs is None else _by_state(costs, Labels(states, Names()), "--costs"),
        discount=1.0 if source.discount is None else source.discount,
    )


class Analyses:
    """What was asked for, checked before any long work."""

    def __init__(self, labels: Labels, question: Question, totalling: Totalling, extras: Extras) -> None:
        self._question, self._totalling, self._extras = question, totalling, extras
        self._levels = parsing.numbers(extras.quantiles, "--quantiles")
        self._steps = parsing.counts(extras.after, "--after")
        self._terminal = (
            None if totalling.terminal is None else _by_state(totalling.terminal, labels, "--terminal")
        )
        for option, count in (("--horizon", totalling.horizon), ("--curve", extras.curve)):
            as_count(count or 0, option)
        if extras.moments is not None and as_count(extras.moments, "--moments", 1) > _MOST_MOMENTS:
            raise InputError(f"--moments must be at most {_MOST_MOMENTS}")
        if not all(0 < level <= 1 for level in self._levels):
            raise InputError("--quantiles takes probabilities above 0 and at most 1, such as 0.05,0.5")
        if question.target is None and (self._levels or extras.path or extras.curve is not None):
            raise InputError("--curve, --quantiles and --path need a --target")
        if totalling.until is not None:
            labels.resolve(totalling.until)
        elif totalling.terminal is not None and totalling.horizon is None:
            raise InputError("--terminal needs a --horizon or an --until to stop at")

    def total(self, chain: Chain) -> TotalCost | None:
        """The total that was asked for, unless it is the plain discounted one."""
        asked = self._totalling
        if asked.horizon is None and asked.until is None and not asked.undiscounted:
            return None
        if chain.step_costs is None:
            raise InputError("a bare matrix has no costs to total; give them with --costs")
        return chains.total_cost(
            chain,
            horizon=asked.horizon,
            until=asked.until,
            terminal=self._terminal,
            discount=self._discount(chain),
        )

    def document(self, chain: Chain, summary: Summary, total: TotalCost | None) -> Document:
        document = documents.heading(chain.values, self._question) | documents.figures(summary)
        if value := document["value"]:
            value |= {"discount": self._discount(chain), "horizon": self._totalling.horizon}
            value["until"] = self._totalling.until
        with working("Analysing the chain"):
            for name, recipe in self._recipes(chain, total).items():
                group, _, key = name.rpartition(".")
                place = document[group] if group else document
                try:
                    place[key] = recipe()
                except NO_ANSWER as error:
                    place[key], document["missing"][name] = None, str(error)
        return document

    def _discount(self, chain: Chain) -> float:
        # A bare matrix has no actions, and a discount only if the user gave one.
        stops = self._totalling.until is not None and bool(chain.labels.actions)
        return 1.0 if self._totalling.undiscounted or stops else chain.discount

    def _recipes(self, chain: Chain, total: TotalCost | None) -> dict[str, Callable[[], object]]:
        extras, long_run = self._extras, chains.long_run(chain)
        recipes: dict[str, Callable[[], object]] = {"long_run": lambda: _marginals(chain, long_run)}
        orders = range(1, (extras.moments or 0) + 1)
        if orders and chain.step_costs is not None:
            cost = total or chains.total_cost(chain)
            recipes["value.skewness"] = lambda: cost.skewness
            recipes["value.moments"] = lambda: [cost.moment(order) for order in orders]
        if (target := self._question.target) is not None:
            passage = chains.first_passage(chain, target)
            if (within := self._question.within) is not None:
                recipes["passage.reliability_index"] = lambda: passage.reliability_index(within)
            if orders:
                recipes["passage.moments"] = lambda: [passage.moment(order) for order in orders]
            if levels := self._levels:
                recipes["passage.quantiles"] = lambda: {
                    str(level): passage.quantile(level) for level in levels
                }
            if (last := extras.curve) is not None:
                curves = {"pmf": passage.pmf, "cdf": passage.cdf, "hazard": passage.hazard}
                recipes["passage.curve"] = lambda: {name: curve(last) for name, curve in curves.items()}
            if extras.path:
                recipes["passage.path"] = lambda: _path(chains.shortest_path(chain, target))
        if self._steps:
            recipes["after"] = lambda: {
                str(steps): _marginals(chain, chains.distribution_after(chain, steps))
                for steps in self._steps
            }
        if extras.structure:
            recipes["structure"] = lambda: _structure(chain, long_run)
        if extras.matrices:
            recipes["matrices"] = lambda: _matrices(chain)
        return recipes


def _by_state(text: str, labels: Labels, option: str) -> Floats:
    given, values = parsing.by_state(text, option), np.zeros(len(labels.states))
    if isinstance(given, dict):
        for name, value in given.items():
            values[labels.states.select(name, "state", labels.state_sets)] = value
    elif len(given) in (1, len(values)):
        values[:] = given
    else:
        raise InputError(f"{option} needs {len(values)} numbers, one per state, but has {len(given)}")
    if not all(map(math.isfinite, values)):
        raise InputError(f"{option} takes finite numbers")
    return values


def _marginals(chain: Chain, law: Marginals[Any]) -> Document:
    per_step = None if chain.step_costs is None else law.per_step
    return {
        "states": law.states,
        "actions": law.actions,
        "nodes": law.nodes,
        "sets": law.sets,
        "per_step": per_step,
    }


def _path(path: chains.ShortestPath) -> Document:
    return {"steps": path.steps, "probability": path.probability, "states": path.path}


def _state_names(chain: Chain) -> list[str]:
    """Where the state decides the node, as under an MDP's policy, the state alone is name enough."""
    if chain.state_of is not None and len(np.unique(chain.state_of)) == len(chain):
        return [chain.labels.states[state] for state in chain.state_of]
    return [chain.name(index) for index in range(len(chain))]


def _structure(chain: Chain, long_run: chains.LongRun) -> Document:
    found, names = chains.structure(chain), _state_names(chain)
    classes: list[Document] = [
        {
            "states": [names[state] for state in members],
            "closed": found.closed[index],
            "period": found.periods[index] or None,
            "leads_to": found.dag.indices[found.dag.indptr[index] : found.dag.indptr[index + 1]],
        }
        for index, members in enumerate(found.classes)
    ]
    closed = [entry for entry in classes if entry["closed"]]
    for index, (entry, chance) in enumerate(zip(closed, long_run.class_probabilities, strict=True)):
        entry["probability"] = chance
        if len(closed) <= _MOST_CLASS_LAWS:
            entry["long_run"] = {
                name: share for name, share in long_run.in_class(index).states.items() if share
            }
    return {
        "irreducible": found.is_irreducible,
        "ergodic": found.is_ergodic,
        "period": found.period,
        "absorbing": [names[state] for state in found.absorbing],
        "unreachable_states": found.unreachable_states,
        "unused_actions": found.unused_actions,
        "classes": classes,
    }


def _matrices(chain: Chain) -> Document:
    found = chains.passage_matrices(chain)
    return {"states": _state_names(chain), "mean": found.mean, "std": found.std}
