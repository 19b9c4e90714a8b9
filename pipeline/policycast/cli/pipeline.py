"""The stages from a model to its chain. Inputs are checked at once; each stage runs when first needed."""

import dataclasses
import time
import warnings
from functools import cached_property
from typing import Any

from policycast import solve
from policycast.chains import Chain, TotalCost, best_start, joint_chain, total_cost
from policycast.chains.joint import starts_by_state
from policycast.cli import parsing
from policycast.cli.loading import load
from policycast.cli.options import Building, Given, Method, Sampling, Solving, Source
from policycast.cli.output import Document
from policycast.cli.terminal import working
from policycast.controllers import belief_grid, optimal_regions
from policycast.formats import check_controller_path, read_controller, read_policy, write_controller
from policycast.studies.summary import NO_ANSWER, Question, Summary, exact_summary
from policycast.validation import Simulation, simulate
from policycast.validation.certified import Certificate, CertificateProgress, certify
from policycast_solvers.arrays import as_count, check_positive
from policycast_solvers.controller import Controller
from policycast_solvers.errors import InputError, PolicycastWarning
from policycast_solvers.mdp import mdp_controller
from policycast_solvers.model import Model
from policycast_solvers.policy import AlphaPolicy
from policycast_solvers.solution import Progress, Solution

_SHORTFALL = 0.01  # of the value
_MOST_PAIRS_CHECKED = 50_000  # of state and node; finding the best start solves for them all


class Pipeline:
    def __init__(
        self, source: Source, given: Given, solving: Solving, building: Building | None = None
    ) -> None:
        for name in ("gap", "time_limit", "memory_limit"):
            check_positive(getattr(solving, name), "--" + name.replace("_", "-"))
        as_count(solving.threads, "--threads", 1)
        self._solving, self._building = solving, building or Building()
        self._graph_options = _graph_options(self._building)
        self.loaded = load(source)
        self.inputs = (*self.loaded.inputs, given.policy, given.graph)
        self.model = model = self.loaded.model
        self.given_policy = None if given.policy is None else read_policy(given.policy, model)
        self.given_graph = _given_graph(model, given)
        if source.start is not None and self.given_graph is not None:
            self.given_graph = _restarted(self.given_graph)
        self.stages: Document = {}  # what has run so far
        self._graph_seconds = 0.0

    @property
    def solves(self) -> bool:
        return self.given_policy is None and self.given_graph is None

    @cached_property
    def solution(self) -> Solution:
        options = self._solving
        with working("Solving") as update:

            def show(now: Progress) -> None:
                bounds = f"{now.value.lower:.7g} to {now.value.upper:.7g}, gap {now.value.width:.3g}"
                update(description=f"Solving: {bounds}, {now.vectors:,} vectors (Ctrl-C keeps the best)")

            solution = solve(
                self.model,
                gap=options.gap,
                time_limit=options.time_limit,
                memory_limit=options.memory_limit * 1e9,
                threads=options.threads,
                progress=show,
            )
        self.stages["solve"] = {
            "values": self.model.values,
            "value": dataclasses.asdict(solution.value),
            "gap": solution.value.width,
            "vectors": len(solution.policy),
            "seconds": solution.seconds,
            "stopped": solution.stopped,
        }
        _warn_of_wide_gap(solution, options.gap)
        if self.model.fully_observed:
            self.stages["solve"]["policy"] = _actions_by_state(self.model, solution.controller)
        return solution

    @property
    def policy(self) -> AlphaPolicy:
        return self.given_policy or self.solution.policy

    @cached_property
    def controller(self) -> Controller:
        if self.given_graph is not None:
            return self.given_graph
        if self.solves and self.model.fully_observed:
            return self.solution.controller
        build: Any = belief_grid if self._building.method is Method.grid else optimal_regions
        policy, began = self.policy, time.perf_counter()
        with working("Building the graph"):
            controller = build(self.model, policy, **self._graph_options)
        self._graph_seconds += time.perf_counter() - began
        return controller

    def write_graph(self, file: str) -> None:
        model, graph = self.model, self.controller
        write_controller(graph, file, model)
        is_checkable = model.discount < 1 and len(graph) * len(model.states) <= _MOST_PAIRS_CHECKED
        if check_controller_path(file) == ".pg" and graph.start is not None and is_checkable:
            own, best = graph.start.indices[0], best_start(model, graph)
            if own != best:
                _warn(
                    f"the graph starts in node {own}, but {file} will start in node {best}, "
                    "which costs no more; its forecasts may differ, and a .toml file keeps the start"
                )

    def evaluate(self) -> Chain:
        return self._evaluated[0]

    @cached_property
    def _evaluated(self) -> tuple[Chain, TotalCost]:
        """The chain and its discounted cost, which is held against what the vectors claim."""
        model, controller, began = self.model, self.controller, time.perf_counter()
        with working("Evaluating the graph"):
            # An MDP's chain keeps every state, so that its structure is that of the whole policy.
            by_state = controller.start is not None and controller.start.shape[0] > 1
            chain = joint_chain(model, controller, whole=by_state)
            total = total_cost(chain)
            try:
                exact = total.mean
            except NO_ANSWER:
                exact = None
        self._graph_seconds += time.perf_counter() - began
        claimed = self._claim()
        self.stages["graph"] = {
            "values": model.values,
            "method": controller.method,
            "nodes": len(controller),
            "joint_states": len(chain),
            "value": exact,
            "claimed": claimed,
            "seconds": self._graph_seconds,
        }
        if exact is not None and claimed is not None and model.discount < 1:
            self._warn_of_shortfall(exact, claimed)
        return chain, total

    def summary(self, question: Question, total: TotalCost | None = None) -> Summary:
        """The graph's figures, timed from the vectors on."""
        chain, discounted = self._evaluated
        with working("Analysing the chain"):
            summary = exact_summary(chain, question, total or discounted)
        return dataclasses.replace(summary, seconds=summary.seconds + self._graph_seconds)

    def simulation(
        self,
        followed: AlphaPolicy | Controller,
        question: Question,
        sampling: Sampling,
        horizon: int | None = None,
    ) -> Simulation:
        with working("Simulating", bar=True) as update:
            return simulate(
                self.model,
                followed,
                **vars(question),
                **vars(sampling),
                horizon=horizon,
                progress=lambda done, total: update(completed=done, total=total),
            )

    def certificate(self, question: Question, **options: Any) -> Certificate:
        policy = self.policy
        with working("Certifying") as update:

            def show(now: CertificateProgress) -> None:
                update(
                    description=f"Certifying: relative width {now.width:.2g}, {now.nodes:,} sets of beliefs"
                )

            return certify(self.model, policy, **vars(question), **options, progress=show)

    def _claim(self) -> float | None:
        if self.given_policy is None and not self.solves:
            return None
        model, policy = self.model, self.policy
        if model.fully_observed:  # the first state is seen before the first action
            return float(model.sign * (policy.vectors.min(axis=0) @ model.start)) + 0.0
        return model.sign * policy.cost(model.start) + 0.0

    def _warn_of_shortfall(self, exact: float, claimed: float) -> None:
        if self.model.sign * (exact - claimed) <= _SHORTFALL * abs(claimed) + self._solving.gap:
            return
        cause = (
            "the graph only approximates the policy, and its forecasts hold for the graph"
            if self.given_graph is None
            else "did their solver stop before it converged?"
        )
        claim = f"the vectors claim a {self.model.values} of {claimed:.6g}"
        _warn(f"{claim}, but the graph is worth {exact:.6g}; {cause}")


def _given_graph(model: Model, given: Given) -> Controller | None:
    if given.actions is None:
        return None if given.graph is None else read_controller(given.graph, model)
    if given.graph is not None or given.policy is not None:
        raise InputError("--actions is a whole policy, so it goes with neither --policy nor --graph")
    if "=" in given.actions:
        return mdp_controller(model, parsing.pairs(given.actions, "--actions"))
    return mdp_controller(model, parsing.words(given.actions))


def _restarted(graph: Controller) -> Controller:
    """A graph of beliefs without its start, which was chosen for another belief."""
    if graph.beliefs is None or starts_by_state(graph):
        return graph
    return Controller(
        graph.actions, graph.links, nodes=graph.nodes, beliefs=graph.beliefs, method=graph.method
    )


def _warn_of_wide_gap(solution: Solution, asked: float) -> None:
    value = solution.value
    if (
        solution.stopped == "gap"
        and value.width > _SHORTFALL * max(abs(value.lower), abs(value.upper)) > 1e-13
    ):
        _warn(
            f"the gap of {asked:g} is absolute, and large for a value between {value.lower:.3g} and "
            f"{value.upper:.3g}; the policy may be poor, so give a smaller --gap"
        )


def _warn(message: str) -> None:
    warnings.warn(message, PolicycastWarning, stacklevel=1)


def _graph_options(building: Building) -> dict[str, object]:
    options = {
        name: value for name, value in vars(building).items() if value is not None and name != "method"
    }
    for name in ("centre",) if building.method is Method.grid else ("divisions", "successor"):
        if name in options:
            raise InputError(f"--{name} does not apply to --method {building.method}")
    for name in options.keys() & {"divisions", "max_nodes"}:
        as_count(options[name], "--" + name.replace("_", "-"), 1)
    return {name: str(value) if isinstance(value, str) else value for name, value in options.items()}


def _actions_by_state(model: Model, controller: Controller) -> dict[str, str]:
    assert controller.start is not None
    taken = controller.actions[controller.start.indices]
    return {state: model.actions[action] for state, action in zip(model.states, taken, strict=True)}
