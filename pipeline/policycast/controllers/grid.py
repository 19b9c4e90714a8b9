"""The grid method: a node for each of a fixed set of beliefs."""

from bisect import bisect_right
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from policycast.controllers.faces import Faces, reachable_faces
from policycast.controllers.lattice import Lattice, lattice_size
from policycast.controllers.neighbours import Neighbours, typical_spacing
from policycast.controllers.observed import observed_graph
from policycast.controllers.options import check_choice, counted
from policycast.controllers.search import VectorSearch
from policycast.controllers.signals import Signals
from policycast_solvers.arrays import (
    ArrayInput,
    Floats,
    Ints,
    Sparse,
    as_count,
    check_positive,
    grown,
    one_hot,
)
from policycast_solvers.controller import Controller
from policycast_solvers.distributions import as_beliefs
from policycast_solvers.errors import InputError, TooLargeError
from policycast_solvers.model import Model
from policycast_solvers.policy import AlphaPolicy, check_policy

Successor: TypeAlias = Literal["nearest", "spread", "freudenthal"]
_Rule: TypeAlias = Lattice | Neighbours

_DEFAULT_POINTS = 20_200
_FEWEST_DIVISIONS = 10
_MOST_DIVISIONS = 10**9
_SCALES_PER_SPACING = 4
_MAX_ENTRIES = 30_000_000  # of the links, and of the nodes' beliefs
_BATCH_ENTRIES = 250_000
_TRIAL_WORK = 2e7  # spent on the reachable part of a grid that is too large as a whole
_BATCH_WORK = 10_000
_RULE_NAMES = {"nearest": "nearest point", "spread": "spread", "freudenthal": "Freudenthal interpolation"}


def belief_grid(
    model: Model,
    policy: AlphaPolicy,
    *,
    divisions: int | None = None,
    points: ArrayInput | None = None,
    successor: Successor = "nearest",
    length_scale: float | None = None,
    whole: bool = False,
    max_nodes: int = 1_000_000,
) -> Controller:
    """Turn alpha-vectors into a policy graph whose nodes are the points of a grid of beliefs.

    Each node takes the belief policy's action at its point. Coarse grids mislead, so refine
    the grid until the answer settles.

    Parameters
    ----------
    divisions
        The grid holds the multiples of 1 / divisions on each face of the simplex that updates can reach.
        By default as many as give about 20,000 points, and at least 10.
    points
        Beliefs to use instead of a regular grid, one per row.
    successor
        Where an updated belief goes: to the "nearest" point; to a "spread" of points with weights
        exp(-distance / length_scale); or to the corners of its "freudenthal" cell, which average to it.
    length_scale
        For "spread". By default a quarter of the distance between neighbouring points.
    whole
        Keep the points that the start belief never leads to, for results as a function of the belief.
    max_nodes
        A larger graph raises `TooLargeError`.
    """
    check_policy(model, policy)
    _check_options(divisions, points, successor, length_scale)
    max_nodes = min(as_count(max_nodes, "max_nodes", 1), max(1, _MAX_ENTRIES // len(model.states)))
    if model.fully_observed:
        return observed_graph(model, policy)
    signals = Signals(model)
    try:
        faces = reachable_faces(signals, policy.actions)
    except TooLargeError:
        faces = Faces(np.ones((1, len(model.states)), dtype=bool))
    if points is None:
        layout = _regular_layout(faces, divisions, successor, length_scale, whole, max_nodes)
    else:
        layout = _given_layout(faces, as_beliefs(points, len(model.states)), successor, length_scale)
    return _Walk(signals, VectorSearch(policy.vectors), policy.actions, layout, max_nodes).graph(whole)


def _check_options(
    divisions: int | None, points: ArrayInput | None, successor: str, length_scale: float | None
) -> None:
    check_choice(successor, get_args(Successor), "successor")
    check_positive(length_scale, "length_scale")
    if divisions is not None and as_count(divisions, "divisions", 1) > _MOST_DIVISIONS:
        raise InputError(f"divisions must be at most {_MOST_DIVISIONS:,}, not {divisions}")
    if points is not None and divisions is not None:
        raise InputError("give either divisions or points, not both")
    if points is not None and successor == "freudenthal":
        raise InputError("Freudenthal cells need a regular grid: give divisions instead of points")
    if length_scale is not None and successor != "spread":
        raise InputError(f"length_scale applies only to the successor 'spread', not to {successor!r}")


@dataclass(frozen=True, eq=False)
class _Layout:
    """A grid before any link is followed."""

    faces: Faces
    rule: _Rule
    size: int
    name: str
    rule_name: str

    def refusal(self, reason: str) -> TooLargeError:
        dimensions = counted(int(self.faces.sizes.max()) - 1, "dimension")
        return TooLargeError(f"a {self.name} in {dimensions} has {counted(self.size, 'point')}; {reason}")


def _regular_layout(
    faces: Faces, given: int | None, successor: str, length_scale: float | None, whole: bool, max_nodes: int
) -> _Layout:
    divisions = _default_divisions(faces, max_nodes) if given is None else int(given)
    lattice = Lattice(faces.masks.shape[1], divisions, interpolate=successor == "freudenthal")
    size, name = lattice_size(faces, divisions), f"grid of {counted(divisions, 'division')}"
    layout = _Layout(faces, lattice, size, name, _RULE_NAMES[successor])
    if size > max_nodes and (whole or successor == "spread" or given is None):
        raise layout.refusal(f"the limit is {max_nodes:,}")
    if whole or successor == "spread":
        lattice.fill(faces)
    if successor != "spread":
        return layout
    scale = length_scale or np.sqrt(2) / divisions / _SCALES_PER_SPACING
    rule = Neighbours(lattice.points(np.arange(len(lattice))), faces, scale)
    return _Layout(faces, rule, size, name, f"spread with length scale {scale:.3g}")


def _default_divisions(faces: Faces, max_nodes: int) -> int:
    wanted = min(_DEFAULT_POINTS, max_nodes)
    finest = bisect_right(range(1, wanted + 1), wanted, key=lambda count: lattice_size(faces, count))
    return max(finest, _FEWEST_DIVISIONS)


def _given_layout(faces: Faces, points: Floats, successor: str, length_scale: float | None) -> _Layout:
    if not len(points):
        raise InputError("a grid needs at least one point")
    points = points[np.sort(np.unique(points, axis=0, return_index=True)[1])]
    rule_name = _RULE_NAMES[successor]
    if successor == "spread":
        length_scale = length_scale or typical_spacing(points) / _SCALES_PER_SPACING
        rule_name += f" with length scale {length_scale:.3g}"
    return _Layout(faces, Neighbours(points, faces, length_scale), len(points), "given grid", rule_name)


@dataclass(frozen=True, eq=False)
class GridLocator:
    """Starts a belief by the grid's own rule.

    Where the graph lacks the points for that, it takes the nearest node with the belief policy's action.
    """

    rule: _Rule
    numbers: Ints  # the point of each node
    actions: Ints
    search: VectorSearch
    vector_actions: Ints

    def __call__(self, beliefs: Floats) -> Sparse:
        beliefs = np.asarray(beliefs, dtype=np.float64)
        weights = self.rule.weights(beliefs, add=False)[:, self.numbers]
        covered = weights.sum(axis=1) > 1 - 1e-9
        nodes = np.full(len(beliefs), -1)
        if not covered.all():
            nodes[~covered] = self._nearest(beliefs[~covered])
        weights = sparse.diags_array(covered.astype(np.float64)) @ weights
        return sparse.csr_array(weights + one_hot(nodes, len(self.numbers)))

    def _nearest(self, beliefs: Floats) -> Ints:
        wanted = self.vector_actions[self.search.best(sparse.csr_array(beliefs))[0]]
        nodes = np.empty(len(beliefs), dtype=np.int64)
        for action in np.unique(wanted):
            alike = self.actions == action
            candidates = np.flatnonzero(alike if alike.any() else ~alike)
            tree = KDTree(self.rule.points(self.numbers[candidates]))
            nodes[wanted == action] = candidates[tree.query(beliefs[wanted == action])[1]]
        return nodes


class _Walk:
    """Follows the links from the start, breadth first, and makes a node of each point that it meets."""

    def __init__(
        self, signals: Signals, search: VectorSearch, vector_actions: Ints, layout: _Layout, max_nodes: int
    ) -> None:
        self.signals, self.search, self.vector_actions = signals, search, vector_actions
        self.layout, self.rule, self.max_nodes = layout, layout.rule, max_nodes
        self.node_of = np.zeros(0, dtype=np.int64)  # each point's node plus 1, or 0
        self.numbers = np.zeros(0, dtype=np.int64)  # each node's point
        self.count, self.entries, self.work = 0, 0, 0.0

    def graph(self, whole: bool) -> Controller:
        model = self.signals.model
        if whole:
            self._meet(np.arange(len(self.rule)))
        start = self._follow(model.start[None])
        parts, done = [], 0
        corners = int(self.layout.faces.sizes.max()) if getattr(self.rule, "interpolate", False) else 1
        size = max(1, 4 * _BATCH_ENTRIES // (self.signals.width * len(model.states) * max(corners, 4)))
        while done < self.count:
            parts.append(self._expand(self.numbers[done : min(done + size, self.count)]))
            done += len(parts[-1][0])
            self._check_size(done)
        actions = np.concatenate([actions for actions, _ in parts])
        for matrix in [start, *(links for _, links in parts)]:
            matrix.resize((matrix.shape[0], self.count))
        branches = one_hot(self.signals.branch_table(actions).ravel(), self.signals.counts[actions].sum())
        numbers = self.numbers[: self.count].copy()
        part = "whole" if whole else f"reachable part of {counted(self.layout.size, 'point')}"
        return Controller(
            actions,
            branches @ sparse.vstack([links for _, links in parts], format="csr"),
            start=start,
            beliefs=self.rule.points(numbers),
            locate=GridLocator(self.rule, numbers, actions, self.search, self.vector_actions),
            method=f"{self.layout.name}, {self.layout.rule_name}, {part}",
        )

    def _expand(self, numbers: Ints) -> tuple[Ints, Sparse]:
        """The actions at some points, and a row of weights on nodes for each of their branches."""
        beliefs = self.rule.points(numbers)
        best, products = self.search.best(sparse.csr_array(beliefs))
        actions = self.vector_actions[best]
        after = self.signals.next_beliefs(beliefs, actions)
        if isinstance(self.rule, Lattice):
            after = self.layout.faces.project(after)  # only a restart can lie off the faces
        links = self._follow(after)
        branches = self.signals.branch_table(actions)
        self.entries += int(np.diff(links.indptr)[branches[branches >= 0]].sum())
        self.work += _BATCH_WORK + after.size * (3 + len(self.layout.faces) / 100) + products / 100
        self.work += links.nnz * (beliefs.shape[1] / 3 + 3)
        return actions, links

    def _follow(self, beliefs: Floats) -> Sparse:
        weights = self.rule.weights(beliefs, add=True)
        self._meet(weights.indices)
        nodes = self.node_of[weights.indices] - 1
        return sparse.csr_array((weights.data, nodes, weights.indptr), shape=(len(beliefs), self.count))

    def _meet(self, numbers: Ints) -> None:
        self.node_of = grown(self.node_of, len(self.rule))
        new = np.unique(numbers[self.node_of[numbers] == 0])
        first, self.count = self.count, self.count + len(new)
        self.numbers = grown(self.numbers, self.count)
        self.numbers[first : self.count] = new
        self.node_of[new] = np.arange(first, self.count) + 1
        if self.count > self.max_nodes:
            raise self.layout.refusal(f"the graph would pass the limit of {counted(self.max_nodes, 'node')}")

    def _check_size(self, done: int) -> None:
        if self.layout.size > self.max_nodes and self.work > _TRIAL_WORK and done < self.count:
            raise self.layout.refusal(f"its reachable part alone has more than {self.count:,}")
        links = self.entries * self.count // done
        if links > _MAX_ENTRIES:
            raise self.layout.refusal(
                f"it would need about {links:,} links, and the limit is {_MAX_ENTRIES:,}"
            )
