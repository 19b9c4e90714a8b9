"""The optimal regions method of Li & Pozzi (2021): a node for each region in which one vector is best."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias, get_args

import numpy as np
from scipy import sparse

from policycast.controllers.chebyshev import LpSolver, chebyshev_balls
from policycast.controllers.faces import Faces, reachable_faces
from policycast.controllers.gravity import MAX_GRAVITY_STATES, gravity_centres
from policycast.controllers.observed import observed_graph
from policycast.controllers.occupancy import RegionGraph, occupancy
from policycast.controllers.options import check_choice, counted
from policycast.controllers.search import VectorSearch
from policycast.controllers.signals import Signals
from policycast.controllers.visited import visited_graph
from policycast_solvers.arrays import Floats, Ints, Sparse, as_count, one_hot
from policycast_solvers.controller import Controller
from policycast_solvers.errors import TooLargeError
from policycast_solvers.model import Model
from policycast_solvers.policy import AlphaPolicy, check_policy

Centre: TypeAlias = Literal["auto", "chebyshev", "gravity", "visited"]

_AUTO_STATES = 8  # in more dimensions a region's centre is far from any belief that occurs
_AUTO_WORK = 1e9
_MAX_WORK = 2e11
_CLOSE_ENOUGH = 0.01  # of the vectors' claim
_BATCH_ENTRIES = 2_000_000
_CENTRE_NAMES = {"chebyshev": "Chebyshev centres", "gravity": "centres of gravity"}


def optimal_regions(
    model: Model,
    policy: AlphaPolicy,
    *,
    centre: Centre = "auto",
    max_nodes: int | None = None,
    lp: LpSolver = "fast",
) -> Controller:
    """Turn alpha-vectors into a policy graph with a node for each vector's region.

    A node links to the regions into which its representative belief is updated. The graph only
    approximates the belief policy, so compare its exact value with the vectors' claim.

    Parameters
    ----------
    centre
        The belief that represents a region. "chebyshev" is the centre of the largest ball inside it and
        "gravity" its centroid, both within each face of the simplex that updates can reach. "visited" is
        the visit-weighted mean of the beliefs that occur, and leaves out regions that are never entered.
        "auto" takes Chebyshev centres, unless the problem is too large for them, or their graph
        is over 1% worse than the vectors claim and visited beliefs do better.
    max_nodes
        The most nodes to build. With visited beliefs the likeliest regions are kept, by default as many
        as give a joint chain of about a million states; the other centres raise `TooLargeError`.
    lp
        What finds Chebyshev centres: "fast", a compiled dual simplex, or "cvxpy".
    """
    check_policy(model, policy)
    check_choice(centre, get_args(Centre), "centre")
    check_choice(lp, get_args(LpSolver), "lp")
    if max_nodes is not None:
        max_nodes = as_count(max_nodes, "max_nodes", 1)
    if model.fully_observed:
        return observed_graph(model, policy)
    builder = _Builder(Signals(model), policy, max_nodes, lp)
    if centre == "auto":
        return builder.automatic()
    if centre == "visited":
        return builder.visited()[0]
    try:
        return builder.geometric(centre, MAX_GRAVITY_STATES if centre == "gravity" else None, _MAX_WORK)[0]
    except TooLargeError as error:
        raise TooLargeError(f"too large for {_CENTRE_NAMES[centre]}: {error}; use visited beliefs") from None


@dataclass(frozen=True, eq=False)
class RegionLocator:
    """Finds the node whose vector is best at a belief, among those of the belief's face."""

    vectors: Floats  # one per node
    faces: Faces | None = None
    node_faces: Ints | None = None

    def __call__(self, beliefs: Floats) -> Sparse:
        return one_hot(self.nodes(np.asarray(beliefs, dtype=np.float64)), len(self.vectors))

    def nodes(self, beliefs: Floats) -> Ints:
        if self.faces is None or self.node_faces is None:
            return self._search.best(sparse.csr_array(beliefs))[0]
        closest = self.faces.closest(beliefs)
        held = self.faces.hold(beliefs, closest)
        nodes = np.empty(len(beliefs), dtype=np.int64)
        for face in np.unique(closest):
            own = np.flatnonzero(self.node_faces == face)
            # A belief on no face may use any node. Those of its closest face come first, and so win ties.
            everyone = np.concatenate([own, np.flatnonzero(self.node_faces != face)])
            for rows, candidates in ((held, own), (~held, everyone)):
                if (chosen := rows & (closest == face)).any():
                    search = VectorSearch(self.vectors[candidates])
                    nodes[chosen] = candidates[search.best(sparse.csr_array(beliefs[chosen]))[0]]
        return nodes

    @cached_property
    def _search(self) -> VectorSearch:
        return VectorSearch(self.vectors)


@dataclass(frozen=True, eq=False)
class _Builder:
    signals: Signals
    policy: AlphaPolicy
    max_nodes: int | None
    lp: LpSolver

    def automatic(self) -> Controller:
        try:
            geometric, graph = self.geometric("chebyshev", _AUTO_STATES, _AUTO_WORK)
        except TooLargeError as error:
            return self.visited(f", as {error}")[0]
        excess = occupancy(self.signals, self.policy, graph).excess
        if excess <= _CLOSE_ENOUGH * abs(self.policy.cost(self.signals.model.start)):
            return geometric
        visited, visited_excess = self.visited(
            f", as Chebyshev centres fall short of the vectors' value by about {excess:.3g}"
        )
        return visited if visited_excess < excess * (1 - _CLOSE_ENOUGH) else geometric

    def visited(self, reason: str = "") -> tuple[Controller, float]:
        graph, excess = visited_graph(self.signals, self.policy, self.max_nodes)
        locator = RegionLocator(self.policy.vectors[graph.vectors])
        return self._controller(graph, locator, f"optimal regions with visited beliefs{reason}"), excess

    def geometric(
        self, centre: str, max_states: int | None, max_work: float
    ) -> tuple[Controller, RegionGraph]:
        faces = reachable_faces(self.signals, self.policy.actions, max_states=max_states)
        vectors, beliefs, node_faces = self._regions(faces, centre, max_work)
        locator = RegionLocator(self.policy.vectors[vectors], faces, node_faces)
        actions = self.policy.actions[vectors]
        size = max(1, _BATCH_ENTRIES // (self.signals.width * beliefs.shape[1]))
        successors = [
            locator.nodes(self.signals.next_beliefs(beliefs[at : at + size], actions[at : at + size]))
            for at in range(0, len(actions), size)
        ]
        start = int(locator.nodes(self.signals.model.start[None])[0])
        graph = RegionGraph(vectors, beliefs, np.concatenate(successors), start)
        method = f"optimal regions with {_CENTRE_NAMES[centre]} on {counted(len(faces), 'face')}"
        return self._controller(graph, locator, method), graph

    def _regions(self, faces: Faces, centre: str, max_work: float) -> tuple[Ints, Floats, Ints]:
        """The vector, centre and face of every region that is not empty, the largest faces first."""
        sizes = faces.sizes[faces.sizes > 1].astype(np.float64)
        if (len(self.policy) * (len(self.policy) + sizes) * sizes**2).sum() > max_work:
            raise TooLargeError(
                f"there are {counted(len(self.policy), 'vector')} on {counted(len(faces), 'face')} "
                f"of up to {faces.sizes.max()} states"
            )
        limit = self.max_nodes or max(len(self.policy), 10 * _BATCH_ENTRIES // faces.masks.shape[1])
        vectors, beliefs, node_faces = [], [], []
        for face in np.argsort(-faces.sizes, kind="stable"):
            on_face = self.policy.vectors[:, faces.masks[face]]
            centres, radii = chebyshev_balls(on_face, self.lp)
            kept = np.flatnonzero(radii)
            node_faces += [face] * len(kept)
            if len(node_faces) > limit:
                raise TooLargeError(f"there are more than {counted(limit, 'region')}")
            points = np.zeros((len(kept), faces.masks.shape[1]))
            points[:, faces.masks[face]] = (
                gravity_centres(on_face[kept], centres[kept]) if centre == "gravity" else centres[kept]
            )
            vectors.append(kept)
            beliefs.append(points)
        return np.concatenate(vectors), np.concatenate(beliefs), np.array(node_faces)

    def _controller(self, graph: RegionGraph, locator: RegionLocator, method: str) -> Controller:
        actions = self.policy.actions[graph.vectors]
        branches = self.signals.branch_table(actions)
        successors = np.where(branches < 0, -1, graph.successors[branches])
        return Controller(
            actions, successors, start=graph.start, beliefs=graph.beliefs, locate=locator, method=method
        )
