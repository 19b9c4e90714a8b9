"""Optimal regions against one cvxpy LP per vector, and the default graph on any further model files.

Usage: bench_regions.py [MODEL ...]
"""

import sys
import time
from pathlib import Path

import cvxpy as cp
import numpy as np
from threadpoolctl import threadpool_limits

import policycast as pc

CASES = Path(__file__).parent / "cases"
WORKING = slice(0, 3)  # the face "not failed"
RADIUS_TOLERANCE = 1e-8
SOLVER_SECONDS = 10


def facets(vectors, vector):
    """Normals n with n . b <= 0 in the region, of length 1 in the simplex's plane; None if it is empty."""
    normals = np.vstack([vectors[vector] - vectors, -np.eye(vectors.shape[1])])
    lengths = np.linalg.norm(normals - normals.mean(axis=1, keepdims=True), axis=1)
    level = lengths < 1e-12
    return None if (normals[level] > 0).any() else normals[~level] / lengths[~level, None]


def cvxpy_radius(normals):
    if normals is None:
        return 0.0
    centre, radius = cp.Variable(normals.shape[1]), cp.Variable()
    problem = cp.Problem(cp.Maximize(radius), [cp.sum(centre) == 1, normals @ centre + radius <= 0])
    return max(problem.solve(solver=cp.CLARABEL), 0.0)


def graph_radii(graph, vectors):
    """The room around each of the graph's centres, by vector; 0 for a vector without a region."""
    radii = np.zeros(len(vectors))
    for centre in graph.beliefs[graph.beliefs[:, WORKING].any(axis=1), WORKING]:
        vector = (vectors @ centre).argmin()
        radii[vector] = -(facets(vectors, vector) @ centre).max()
    return radii


def timed(work):
    began = time.process_time()
    return work(), time.process_time() - began


def against_cvxpy():
    model = pc.read_model(CASES / "component-hard.pomdp")
    policy = pc.read_policy(CASES / "component-hard.policy", model)
    vectors = policy.vectors[:, WORKING]
    distinct = np.unique(vectors, axis=0, return_index=True)[1]
    solved = [timed(lambda v=vector: cvxpy_radius(facets(vectors, v))) for vector in range(len(vectors))]
    radii, seconds = np.array(solved).T
    slow, thrifty = seconds.sum(), seconds[distinct].sum()
    print(f"component-hard: {len(policy)} vectors, {len(distinct)} of them distinct on the triangle")
    print(f"{'One cvxpy LP per vector':40}{slow:8.3f} s")
    print(f"{'The same for distinct vectors only':40}{thrifty:8.3f} s")
    for centre in ("auto", "chebyshev"):
        runs = [timed(lambda c=centre: pc.optimal_regions(model, policy, centre=c)) for _ in range(4)]
        graph, fast = min(runs, key=lambda run: run[1])
        name = f"optimal_regions, {centre}, {len(graph)} nodes"
        print(
            f"{name:40}{fast:8.3f} s{slow / fast:6.0f} times faster (target 30); {thrifty / fast:.0f} times"
        )
    difference = np.abs(graph_radii(graph, vectors) - radii)[distinct].max()
    print(f"Largest difference in radius: {difference:.1e}")
    if difference > RADIUS_TOLERANCE:
        sys.exit("the radii differ")


def default_graph(path):
    model = pc.read_model(path)
    policy = pc.solve(model, time_limit=SOLVER_SECONDS).policy
    graph, seconds = timed(lambda: pc.optimal_regions(model, policy))
    chain = pc.joint_chain(model, graph)
    claim, value = model.sign * policy.cost(model.start), pc.total_cost(chain).mean
    sizes = "".join(f"{len(part):>9,}" for part in (model.states, policy, graph, chain))
    print(f"{path.stem:20}{sizes}{seconds:9.1f}{claim:11.5g}{value:11.5g}", flush=True)


def main():
    with threadpool_limits(1):
        against_cvxpy()
        if sys.argv[1:]:
            heads = "".join(f"{head:>9}" for head in ("States", "Vectors", "Nodes", "Joint", "Seconds"))
            print(f"\n{'Model':20}{heads}{'Claimed':>11}{'Exact':>11}")
        for name in sys.argv[1:]:
            default_graph(Path(name))


if __name__ == "__main__":
    main()
