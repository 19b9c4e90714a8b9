import numpy as np
from hypothesis import given
from scipy import sparse
from scipy.sparse import csgraph

from chains_support import line, seeds
from policycast_solvers.linear import can_reach, distances, strong_blocks
from policycast_solvers.linear.bands import band


def random_graph(rng):
    size = rng.integers(1, 40)
    return sparse.random_array(
        (size, size), density=min(1, rng.uniform(0.5, 3) / size), format="csr", rng=rng
    )


@given(seeds)
def test_blocks_are_scipys_components_with_edges_leading_backwards(seed):
    rng = np.random.default_rng(seed)
    graph = random_graph(rng)
    within = rng.random(graph.shape[0]) < 0.9
    order, starts = strong_blocks(graph, within)
    assert sorted(order) == list(np.flatnonzero(within))
    ours, part = np.repeat(np.arange(len(starts) - 1), np.diff(starts)), graph[order][:, order]
    theirs = csgraph.connected_components(part, connection="strong")[1]
    assert ((ours[:, None] == ours) == (theirs[:, None] == theirs)).all()
    assert (ours[part.tocoo().col] <= ours[part.tocoo().row]).all()


@given(seeds)
def test_searches_agree_with_scipy(seed):
    rng = np.random.default_rng(seed)
    graph = random_graph(rng)
    marked, avoided = rng.random((2, graph.shape[0])) < 0.2
    entering = csgraph.shortest_path(graph.toarray() * ~avoided, unweighted=True)
    steps = entering[marked].min(axis=0, initial=np.inf)
    assert distances(graph, marked, avoided).tolist() == np.where(np.isinf(steps), -1, steps).tolist()
    leaving = csgraph.shortest_path(graph.toarray() * ~avoided[:, None])
    assert (can_reach(graph, marked, avoided) == np.isfinite(leaving[:, marked]).any(axis=1)).all()


def test_a_long_cycle_needs_no_recursion():
    _, starts = strong_blocks(line(200_000, 0.5, 0.5), np.ones(200_000, dtype=bool))
    assert starts.tolist() == [0, 200_000]


@given(seeds)
def test_a_band_is_a_masked_submatrix(seed):
    rng = np.random.default_rng(seed)
    graph = random_graph(rng)
    size = graph.shape[0]
    order = rng.permutation(size)[: rng.integers(1, size + 1)]
    low, high = np.sort(rng.integers(0, len(order) + 1, (2, len(order))), axis=0)
    part, rest = band(graph, order, low, high, 0.5)
    moves, columns = 0.5 * graph.toarray() * (1 - np.eye(size)), np.arange(len(order))
    expected = moves[np.ix_(order, order)] * ((low[:, None] <= columns) & (columns < high[:, None]))
    np.testing.assert_array_equal(part.toarray(), expected)
    np.testing.assert_allclose(rest + expected.sum(axis=1), moves[order].sum(axis=1))
