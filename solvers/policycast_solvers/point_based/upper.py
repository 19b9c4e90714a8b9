"""The upper bound: what the best plans found so far achieve.

Each round backs the plans up at beliefs that matter. Now and then the plans in use are linked to each
other afresh and evaluated as one graph, which is a step of policy iteration and also drops the rest.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from policycast_solvers.arrays import Floats, Ints, Mask, ranges
from policycast_solvers.point_based.backups import back_up, default_links, look_ahead
from policycast_solvers.point_based.budget import Budget
from policycast_solvers.point_based.dynamics import Beliefs, Dynamics
from policycast_solvers.point_based.lower import K, LowerBound
from policycast_solvers.point_based.plans import (
    Graph,
    Plans,
    evaluate,
    reachable_part,
    spread,
    work_per_plan,
)
from policycast_solvers.point_based.rollouts import Sample, roll_out

_MARGIN = K("MARGIN", 0.03)
_BATCHES = K("BATCHES", 6)
_TRIED = int(K("TRIED", 6))
_GROW = K("UGROW", 1.3)
_GUIDED = K("GUIDED", 0.3)
_SPREAD = int(K("SPREAD", 6))
_EXTRA = K("EXTRA", 1)
_SETBACK = K("SETBACK", 0.1)
_REBUILD = K("REBUILD", 20)
_SLACK = K("SLACK", 0.01)
_POINTS = K("POINTS", 1)
_DEBUG = K("DEBUG", 0)


class Targets(NamedTuple):
    """The beliefs of one round, in the order of their backups."""

    beliefs: Beliefs
    visits: Floats
    floors: Floats  # (belief, action): a lower bound on the action's cost


class UpperBound:
    def __init__(self, dynamics: Dynamics, start: Floats, budget: Budget) -> None:
        self._dynamics, self._budget = dynamics, budget
        support = np.flatnonzero(start)
        self._start = Beliefs(np.array([0, len(support)]), support.astype(np.int32), start[support])
        self._random = np.random.default_rng(0)
        self._size = 32.0  # beliefs of each kind in a round
        self._rebuilt_at = self._work = 0.0
        self._gain = 0.0
        action = dynamics.costs.max(axis=1).argmin()
        worst = dynamics.costs[action].max() / (1 - dynamics.discount)
        graph = Graph(
            np.full((1, len(start)), worst), np.array([action]), np.zeros((1, dynamics.width), np.int32)
        )
        self.plans = Plans(graph, budget)
        self.value = np.inf
        self._note(graph, np.zeros(1, np.int64))

    def best_graph(self) -> Graph:
        """The plans that achieve `value`."""
        return reachable_part(self._best, self._in_use)

    def begin(self, gap: float) -> None:
        """Evaluate the policies that repeat one action."""
        dynamics = self._dynamics
        actions = np.arange(len(dynamics.costs))
        links = np.repeat(actions[:, None], dynamics.width, axis=1).astype(np.int32)
        blind = evaluate(dynamics, Graph(dynamics.costs.copy(), actions, links), 1e-4 * gap, self._budget)
        self.plans = Plans(blind, self._budget)
        self._note(blind, actions)

    def improve(self, lower: LowerBound, gap: float) -> None:
        """One round."""
        dynamics, budget, plans = self._dynamics, self._budget, self.plans
        began, before = budget.work, self.value
        targets = self._choose_targets(lower)
        count = len(targets.visits)
        defaults = default_links(dynamics, plans, budget)
        margins = np.maximum(
            _MARGIN * gap * (1 - dynamics.discount) / np.sqrt(targets.visits / targets.visits.mean()),
            1e-14 * self.value + 1e-300,
        )
        for rows in np.array_split(np.arange(count), min(int(_BATCHES + count / 200), count)):
            values, best = plans.search(targets.beliefs, rows)
            tried = self._worth_trying(
                targets.floors[rows], values - margins[rows], plans.graph.actions[best]
            )
            back_up(dynamics, plans, targets.beliefs, rows, tried, values, margins[rows], defaults, budget)
        best = plans.search(targets.beliefs, np.arange(count))[1]
        self._note(plans.graph, best)
        self._work += budget.work - began
        if self._work - self._rebuilt_at >= _REBUILD * len(np.unique(best)) * work_per_plan(dynamics):
            self._rebuild(targets, best, gap)
            self._rebuilt_at = self._work
        if before - self.value < 0.1 * gap:
            self._size *= _GROW if before - self.value < 0.02 * gap else _GROW**0.5

    def _note(self, graph: Graph, in_use: Ints) -> float:
        """The graph's value at the start. It is kept if that is the best so far."""
        costs = graph.vectors[:, self._start.state] @ self._start.mass
        if costs.min() <= self.value:
            self.value, self._best, self._in_use = (
                float(costs.min()),
                graph,
                np.append(in_use, costs.argmin()),
            )
        return float(costs.min())

    def _choose_targets(self, lower: LowerBound) -> Targets:
        """The lower bound's most visited points and a fresh sample, with the start last."""
        dynamics, graph, size = self._dynamics, lower.graph, int(self._size)
        actions, states = dynamics.costs.shape
        self._budget.hold("targets", 2 * size * (24 * actions + 40))
        entries = min(size * states, states + (1 << 22))
        room = Beliefs(np.empty(size + 1, np.int64), np.empty(entries, np.int32), np.empty(entries))
        sample = Sample(room, np.empty(size), np.empty(size, np.int64))
        corners = graph.points.bound[:states]
        seed = int(self._random.integers(1 << 62))
        count, steps = roll_out(
            dynamics, self._start, self.plans.table, self.plans.graph.actions, corners, _GUIDED, seed, sample
        )
        support = room.start[count] / count
        self._budget.spend(
            steps * (300 + states + support * (self.plans.count / 8 + 8 * dynamics.branch_size / states))
            + 5e5
        )
        drawn = np.argsort(-sample.depth[:count], kind="stable")
        visits = lower.flow.sum(axis=1)
        points = np.argsort(-visits, kind="stable")[: int(_POINTS * size)]
        points = np.sort(points[visits[points] > 0])[::-1]
        sampled = _rows(room, drawn, states)
        matrix = sparse.vstack(
            [_rows(graph.beliefs, graph.points.node[points], states), sampled], format="csr"
        )
        floors = np.concatenate([graph.points.bound[points], sampled @ corners])
        visits = np.concatenate(
            [visits[points] / visits.sum(), sample.visits[drawn] / sample.visits[:count].sum()]
        )
        return Targets(_as_beliefs(matrix), visits, floors)

    def _worth_trying(self, floors: Floats, to_beat: Floats, present: Ints) -> Mask:
        """The actions that their bounds do not rule out; of many, the likeliest few and one at random."""
        tried = floors < to_beat[:, None]
        if floors.shape[1] > _TRIED + 2:
            rows = np.arange(len(floors))
            few = floors <= np.partition(floors, _TRIED - 1, axis=1)[:, _TRIED - 1, None]
            few[rows, present] = few[rows, (self._random.random(tried.shape) * tried).argmax(axis=1)] = True
            tried &= few
        return tried

    def _rebuild(self, targets: Targets, best: Ints, gap: float) -> None:
        dynamics, budget, graph = self._dynamics, self._budget, self.plans.graph
        beliefs, states = targets.beliefs, graph.vectors.shape[1]
        sizes = np.diff(beliefs.start)
        cells = np.repeat(best * states, sizes) + beliefs.state
        due = np.bincount(cells, np.repeat(targets.visits, sizes) * beliefs.mass, graph.vectors.size).reshape(
            -1, states
        )
        visits = np.zeros_like(due)
        for _ in range(_SPREAD):
            budget.spend(
                spread(dynamics, graph, due, visits, 1e-3 * targets.visits.min()) * work_per_plan(dynamics)
                + due.size
            )
        visits += due
        totals = visits.sum(axis=1)
        ranks = totals.copy()
        ranks[best] = np.inf
        kept = np.argsort(-ranks, kind="stable")[: int((1 + _EXTRA) * len(np.unique(best)))]
        kept = np.sort(kept[totals[kept] > 0])
        plans = Plans(Graph(*(array[kept] for array in graph)), budget)
        typical = _as_beliefs(sparse.csr_array(visits[kept] / totals[kept, None]))
        actions = graph.actions[kept]
        links = look_ahead(dynamics, plans, typical, np.arange(len(kept)), actions, budget)[1]
        links = np.where(links < 0, default_links(dynamics, plans, budget)[actions], links)
        rebuilt = evaluate(dynamics, plans.graph._replace(links=links), _SLACK * gap, budget)
        before = self.value
        after = self._note(rebuilt, np.searchsorted(kept, best))
        if _DEBUG:
            print(f"      rebuild {len(graph.actions)} -> {len(kept)} of {len(best)}: {after - before:+.3g}")
        if after <= self.value + _SETBACK * gap:
            self.plans = Plans(rebuilt, budget)


def _rows(beliefs: Beliefs, rows: Ints, states: int) -> sparse.csr_array:
    sizes = beliefs.start[rows + 1] - beliefs.start[rows]
    entries = ranges(beliefs.start[rows], sizes)
    return sparse.csr_array(
        (beliefs.mass[entries], beliefs.state[entries], np.append(0, sizes.cumsum())), (len(rows), states)
    )


def _as_beliefs(matrix: sparse.csr_array) -> Beliefs:
    return Beliefs(matrix.indptr.astype(np.int64), matrix.indices.astype(np.int32), matrix.data)
