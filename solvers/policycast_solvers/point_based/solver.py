"""The anytime loop: improve whichever bound is closing the gap faster."""

from collections.abc import Callable

import numpy as np

from policycast_solvers.arrays import Ints
from policycast_solvers.controller import Controller
from policycast_solvers.model import Model
from policycast_solvers.point_based.budget import Budget, Stopped
from policycast_solvers.point_based.dynamics import prepare
from policycast_solvers.point_based.lower import K, LowerBound
from policycast_solvers.point_based.plans import Graph
from policycast_solvers.point_based.upper import UpperBound
from policycast_solvers.policy import AlphaPolicy
from policycast_solvers.solution import Interval, Progress, Solution, Stop

_LEAST_SHARE = K("SHARE", 0.15)  # of the work, for either bound
_DEBUG = K("DEBUG", 0)


class _Pace:
    """How fast one bound has been moving."""

    def __init__(self) -> None:
        self.work = 0.0
        self._recent_gain = self._recent_work = 0.0

    def record(self, gain: float, work: float) -> None:
        self.work += work
        self._recent_gain = 0.5 * self._recent_gain + gain
        self._recent_work = 0.5 * self._recent_work + work

    @property
    def rate(self) -> float:
        return self._recent_gain / self._recent_work if self.work else np.inf


class Solver:
    def __init__(self, model: Model, budget: Budget, progress: Callable[[Progress], None] | None) -> None:
        self._model, self._budget, self._progress = model, budget, progress
        dynamics, self._outcome_of = prepare(model)
        self._lower = LowerBound(dynamics, model.start, budget)
        self._upper = UpperBound(dynamics, model.start, budget)
        self._history: list[Progress] = []

    def run(self, gap: float) -> Solution:
        stopped: Stop
        try:
            with self._budget.running():
                stopped = self._close(gap)
        except Stopped as stop:
            stopped = stop.reason
        policy, controller = self._export(self._upper.best_graph())
        last = self._report(len(policy))
        return Solution(policy, controller, last.value, last.seconds, stopped, tuple(self._history))

    def _close(self, wanted: float) -> Stop:
        lower, upper, budget = self._lower, self._upper, self._budget
        upper.begin(self._gap)
        lower.begin(self._gap)
        rising, falling = _Pace(), _Pace()
        while self._report(upper.plans.count).value.width > wanted:
            gap, work = self._gap, budget.work
            if gap <= self._rounding:
                return "precision"
            share = rising.work / (rising.work + falling.work or 1)
            t = budget.seconds
            if falling.work and (
                share < _LEAST_SHARE or (share < 1 - _LEAST_SHARE and rising.rate > falling.rate)
            ):
                lower.improve(upper.plans, gap)
                rising.record(gap - self._gap, budget.work - work)
                side = "L"
            else:
                upper.improve(lower, gap)
                falling.record(gap - self._gap, budget.work - work)
                side = "U"
            if _DEBUG:
                print(
                    f"{side} {budget.seconds:7.3f} {self._interval} gap {self._gap:.4g} pts {lower.graph.point_count} nodes {lower.graph.node_count} vec {upper.plans.count} size {upper._size:.0f} ns/work {(budget.seconds - t) * 1e9 / (budget.work - work):.2f}"
                )
        return "gap"

    @property
    def _gap(self) -> float:
        return max(self._upper.value - self._lower.value, self._rounding)

    @property
    def _rounding(self) -> float:
        """An allowance for floating-point error, which builds up over about 1 / (1 - discount) steps."""
        patience = 1 - self._model.discount
        size = self._upper.value + abs(self._model.costs.min()) / patience
        return float(4 * np.finfo(float).eps * size / patience)

    @property
    def _shift(self) -> float:
        return float(self._model.costs.min() / (1 - self._model.discount))

    @property
    def _interval(self) -> Interval:
        lower = self._lower.value + self._shift - self._rounding
        return Interval.from_costs(lower, self._upper.value + self._shift + self._rounding, self._model.sign)

    def _report(self, vectors: int) -> Progress:
        self._history.append(Progress(self._budget.seconds, self._interval, vectors))
        if self._progress:
            self._progress(self._history[-1])
        return self._history[-1]

    def _export(self, graph: Graph) -> tuple[AlphaPolicy, Controller]:
        policy = AlphaPolicy(graph.vectors + self._shift, graph.actions)
        outcomes: Ints = self._outcome_of[graph.actions]
        successors = np.where(
            outcomes < 0, -1, np.take_along_axis(graph.links, np.maximum(outcomes, 0), axis=1)
        )
        start = int((graph.vectors @ self._model.start).argmin())
        return policy, Controller(graph.actions, successors, start=start, method="the solver's plans")
