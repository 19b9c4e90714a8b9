"""Random chains, and their exact answers in rational arithmetic."""

from fractions import Fraction

import numpy as np
from hypothesis import strategies as st
from scipy import sparse

seeds = st.integers(0, 2**32 - 1)


def close(found, exact, rel=1e-9):
    """Entry by entry and relative only, so an exact 0 or infinity must be found exactly."""
    np.testing.assert_allclose(found, np.array(exact, dtype=float), rtol=rel, atol=0, equal_nan=False)


def random_matrix(rng, rare=True):
    """Up to 8 states. Many are reducible or periodic, and `rare` gives entries down to 1e-18."""
    size, period = rng.integers(1, 9), rng.choice([1, 1, 2, 3])
    phase = np.arange(size) % min(period, size)
    allowed = (phase[:, None] + 1) % min(period, size) == phase
    links = allowed & (rng.random((size, size)) < rng.choice([0.2, 0.4, 0.8]))
    for row in np.flatnonzero(~links.any(axis=1)):
        links[row, rng.choice(np.flatnonzero(allowed[row]))] = True
    exponents = rng.choice([0, 0, 0, 3, 9, 15, 18], (size, size)) if rare else 0
    weights = links * rng.uniform(1, 2, (size, size)) * 10.0**-exponents
    return weights / weights.sum(axis=1, keepdims=True)


def rational(matrix):
    """The matrix with every row scaled to sum to exactly 1."""
    table = np.array([[Fraction(entry) for entry in row] for row in matrix], dtype=object)
    return table / table.sum(axis=1, keepdims=True)


def exact_solve(moves, unknown, gains):
    """x = gains + moves @ x on `unknown`, and 0 elsewhere, by Gauss-Jordan elimination."""
    index = np.flatnonzero(unknown)
    identity = np.eye(len(index), dtype=int).astype(object) * Fraction(1)
    table = np.column_stack([identity - moves[np.ix_(index, index)], np.array(gains, dtype=object)[index]])
    for step in range(len(index)):
        table[step] = table[step] / table[step, step]
        for row in range(len(index)):
            if row != step:
                table[row] = table[row] - table[row, step] * table[step]
    values = np.array([Fraction(0)] * len(moves), dtype=object)
    values[index] = table[:, -1]
    return values


def closure(moves):
    """Whether j can follow i, in any number of steps from 0 up."""
    links = (moves > 0).astype(float) + np.eye(len(moves))
    return np.linalg.matrix_power(links, len(moves)) > 0


def exact_arrival(moves, target, avoiding=False):
    stopped = moves * ~(target | avoiding)[:, None]
    possible = closure(stopped)[:, target].any(axis=1)
    return exact_solve(stopped, possible, [Fraction(int(inside)) for inside in target])


def exact_long_run(moves):
    """The time averages from each state."""
    reach, size = closure(moves), len(moves)
    limit = np.zeros((size, size), dtype=object)
    for state in range(size):
        if reach[reach[state], state].all():
            others = reach[state] & (np.arange(size) != state)
            period = 1 + moves[state] @ exact_solve(moves, others, [1] * size)
            limit[:, state] = exact_arrival(moves, np.arange(size) == state) / period
    return limit


def line(size, forward, backward=0.0):
    """A walk on a line that stays put with the remaining probability."""
    moves = sparse.diags_array([[backward] * (size - 1), [forward] * (size - 1)], offsets=[-1, 1])
    return sparse.csr_array(moves + sparse.diags_array(np.maximum(1 - moves.sum(axis=1), 0)))


def expander(rng, size, links=4):
    """A mixture of random permutations: doubly stochastic, and full of fill."""
    columns = np.concatenate([rng.permutation(size) for _ in range(links)])
    rows = np.tile(np.arange(size), links)
    return sparse.csr_array((np.full(len(rows), 1 / links), (rows, columns)), shape=(size, size))
