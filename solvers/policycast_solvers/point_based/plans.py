"""The plans behind the upper bound: vectors, each with an action and a link for every outcome.

No vector is ever less than its action's cost plus the discounted vectors that it links to. So both the
graph and the belief policy on its vectors cost at most what the vectors claim.
"""

from typing import NamedTuple

import numpy as np

from policycast_solvers.arrays import Floats, Ints, grown
from policycast_solvers.jit import kernel, vector_kernel
from policycast_solvers.point_based.budget import Budget
from policycast_solvers.point_based.dynamics import Beliefs, Dynamics
from policycast_solvers.point_based.fixed_point import fixed_point
from policycast_solvers.point_based.search import search

_MOST_SWEEPS = 400


class Graph(NamedTuple):
    vectors: Floats  # (plan, state)
    actions: Ints
    links: Ints  # (plan, outcome)


class Plans:
    """A graph that can grow and be searched."""

    def __init__(self, graph: Graph, budget: Budget) -> None:
        self._budget = budget
        self._store, self.count = graph, len(graph.actions)
        self.table = graph.vectors.T.copy()  # (state, plan), with room to spare

    @property
    def graph(self) -> Graph:
        return Graph(*(array[: self.count] for array in self._store))

    def search(self, beliefs: Beliefs, rows: Ints) -> tuple[Floats, Ints]:
        """The least cost at each of the rows, and the plan that has it."""
        return search(self.table, self.count, beliefs, rows, self._budget)

    def add(self, more: Graph) -> None:
        count = self.count + len(more.actions)
        if count > self.table.shape[1]:
            # Rebuilding the graph takes several working copies of the vectors.
            self._budget.hold("plans", count * (5 * more.vectors.shape[1] * 8 + more.links.shape[1] * 16))
            self._store = Graph(*(grown(array, count + 16) for array in self._store))
            table = np.empty((len(self.table), len(self._store.actions)))
            table[:, : self.count] = self.table[:, : self.count]
            self.table = table
        for array, rows in zip(self._store, more, strict=True):
            array[self.count : count] = rows
        self.table[:, self.count : count] = more.vectors.T
        self.count = count


def evaluate(dynamics: Dynamics, graph: Graph, slack: float, budget: Budget) -> Graph:
    """Replace the vectors, which are a first guess, by the graph's cost plus about `slack` at most."""
    patience = 1 - dynamics.discount

    def sweep(vectors: Floats, paid: float) -> None:
        _sweep(dynamics, graph._replace(vectors=vectors), paid)
        budget.spend(len(vectors) * work_per_plan(dynamics) + 4 * vectors.size + 1e4)

    solved = fixed_point(sweep, graph.vectors, slack * patience, _MOST_SWEEPS)
    np.maximum(solved, 0.0, out=solved)
    vectors = solved.copy()
    sweep(vectors, 1.0)
    vectors += max(float((vectors - solved).max()), 0.0) * dynamics.discount / patience
    return graph._replace(vectors=vectors)


def work_per_plan(dynamics: Dynamics) -> float:
    return (len(dynamics.move_state) + len(dynamics.sight_outcome) + 4 * dynamics.costs.size) / len(
        dynamics.costs
    )


@vector_kernel
def plan_vector(
    dynamics: Dynamics, vectors: Floats, action: int, links: Ints, paid: float, ahead: Floats, out: Floats
) -> None:
    """The cost from each state of taking `action` and following `links`. `ahead` is scratch space."""
    offset = action * len(out)
    for after in range(len(out)):
        total = 0.0
        for sight in range(
            np.uint64(dynamics.sight_start[offset + after]),
            np.uint64(dynamics.sight_start[offset + after + 1]),
        ):
            total += (
                dynamics.sight_chance[sight]
                * vectors[np.uint32(links[np.uint32(dynamics.sight_outcome[sight])]), after]
            )
        ahead[after] = total
    for state in range(len(out)):
        total = 0.0
        for move in range(
            np.uint64(dynamics.move_start[offset + state]), np.uint64(dynamics.move_start[offset + state + 1])
        ):
            total += dynamics.move_chance[move] * ahead[np.uint32(dynamics.move_state[move])]
        out[state] = paid * dynamics.costs[action, state] + dynamics.discount * total


@kernel
def _sweep(dynamics: Dynamics, graph: Graph, paid: float) -> None:
    ahead = np.empty(graph.vectors.shape[1])
    for plan, action in enumerate(graph.actions):
        plan_vector(dynamics, graph.vectors, action, graph.links[plan], paid, ahead, graph.vectors[plan])


@kernel
def spread(dynamics: Dynamics, graph: Graph, due: Floats, visits: Floats, least: float) -> int:
    """Move the mass `due` at each (plan, state) one pass on, and count its visits.

    Plans with less than `least` are passed over. Returns how many were not.
    """
    states, moved = due.shape[1], 0
    predicted = np.zeros(states)
    for plan in range(len(due) - 1, -1, -1):
        total = 0.0
        for state in range(states):
            total += due[plan, state]
        if total <= least:
            continue
        moved += 1
        offset = graph.actions[plan] * states
        for state in range(states):
            mass = due[plan, state]
            if mass > 0:
                visits[plan, state] += mass
                due[plan, state] = 0.0
                for move in range(
                    dynamics.move_start[offset + state], dynamics.move_start[offset + state + 1]
                ):
                    predicted[np.uint32(dynamics.move_state[move])] += mass * dynamics.move_chance[move]
        for after in range(states):
            mass = dynamics.discount * predicted[after]
            if mass > 0:
                predicted[after] = 0.0
                for sight in range(
                    dynamics.sight_start[offset + after], dynamics.sight_start[offset + after + 1]
                ):
                    link = graph.links[plan, np.uint32(dynamics.sight_outcome[sight])]
                    due[np.uint32(link), after] += mass * dynamics.sight_chance[sight]
    return moved


def reachable_part(graph: Graph, roots: Ints) -> Graph:
    """The plans that `roots` can lead to."""
    kept = np.zeros(len(graph.actions), dtype=bool)
    while len(roots):
        kept[roots] = True
        roots = np.unique(graph.links[roots])
        roots = roots[~kept[roots]]
    renumbered = (np.cumsum(kept) - 1).astype(np.int32)
    return Graph(graph.vectors[kept], graph.actions[kept], renumbered[graph.links[kept]])
