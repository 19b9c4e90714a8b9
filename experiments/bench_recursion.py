"""The deck's sampled recursion at step 1/15 with 20 draws, beside the same recursion in plain NumPy."""

import math
import sys
import time
from itertools import combinations, combinations_with_replacement

import numpy as np

import policycast as pc
from deck_case import GIVEN

DIVISIONS, DRAWS, WANTED = 15, 20, 10
CHUNK = 256  # beliefs at a time, so that the arrays stay in the cache


def numpy_recursion(matrices, divisions=DIVISIONS, periods=7):
    """Vectorised over beliefs, results and draws. Points are numbered by a dense table of their tails."""
    size, discount = len(GIVEN["initial_belief"]), GIVEN["discount_factor"]
    tails = np.array(list(combinations_with_replacement(range(divisions, -1, -1), size - 1)))
    points = -np.diff(tails, axis=1, prepend=divisions, append=0) / divisions
    strides = (divisions + 2) ** np.arange(size - 1, dtype=np.int32)
    effects = np.array(GIVEN["action_matrices"])
    costs = np.array(GIVEN["action_costs"])[:, None] + effects @ GIVEN["state_costs"]
    to_tails = divisions * np.tril(np.ones((size, size)))[:, 1:]
    onward = (effects[:, None] @ matrices @ to_tails).transpose(3, 2, 0, 1).reshape(size - 1, size, -1)
    likelihoods = np.hstack(GIVEN["inspection_matrices"]).T
    firsts = np.cumsum([0] + [len(matrix[0]) for matrix in GIVEN["inspection_matrices"][:-1]])

    def look_up(table, places):
        """Comparing the tails in pairs is several times as fast as sorting each belief's."""
        floors = places.astype(np.int32)
        parts = places - floors
        corners = [sum(floor * stride for floor, stride in zip(floors, strides, strict=True))] * (size - 1)
        total = table.take(corners[0])
        for first, second in combinations(range(size - 1), 2):
            is_earlier = parts[first] >= parts[second]
            corners[second] = corners[second] + is_earlier * strides[first]
            corners[first] = corners[first] + ~is_earlier * strides[second]
        for part, corner, stride in zip(parts, corners, strides, strict=True):
            total += part * (table.take(corner + stride) - table.take(corner))
        return total

    def best(table, beliefs):
        masses = (beliefs[:, None] * likelihoods).reshape(-1, size)
        chances = masses.sum(axis=1)
        possible = chances > 0
        after = masses[possible] / chances[possible, None]
        options = after @ costs.T
        if table is not None:
            ahead = look_up(table, after @ onward)
            options += discount * ahead.reshape(len(after), len(costs), -1).mean(axis=2)
        chances[possible] *= options.min(axis=1)
        by_technique = np.add.reduceat(chances.reshape(len(beliefs), -1), firsts, axis=1)
        return (by_technique + GIVEN["inspection_costs"]).min(axis=1)

    table, pieces = None, np.array_split(points, math.ceil(len(points) * len(likelihoods) / CHUNK))
    for _ in range(periods - 1):
        values = np.concatenate([best(table, piece) for piece in pieces])
        table = np.zeros((divisions + 2) ** (size - 1))
        table[tails @ strides] = values
    return float(best(table, np.array([GIVEN["initial_belief"]]))[0])


def fastest(work, trials=2):
    """The result, and the least processor time of a few trials."""
    times = []
    for _ in range(trials):
        began = time.process_time()
        result = work()
        times.append(time.process_time() - began)
    return result, min(times)


def main():
    law, rng = pc.Dirichlet(GIVEN["deterioration"], strength=7), np.random.default_rng(0)
    matrices = np.array([law.draw(rng).toarray() for _ in range(DRAWS)])
    deck = pc.with_uncertainty(pc.examples.deck(), deterioration=pc.MatrixDraws(matrices))
    pc.sampled_recursion(deck, divisions=2, sampling="all")  # loads the kernel
    ours, seconds = fastest(
        lambda: pc.sampled_recursion(deck, divisions=DIVISIONS, sampling="all").value.value
    )
    theirs, plain = fastest(lambda: numpy_recursion(matrices))
    print(f"The deck's recursion, step 1/{DIVISIONS}, {DRAWS} draws, one thread")
    print(f"  policycast  {seconds:7.3f} s  {ours:.9f}")
    print(f"  plain NumPy {plain:7.3f} s  {theirs:.9f}")
    print(f"  {plain / seconds:.1f} times as fast; at least {WANTED} is wanted")
    return None if math.isclose(ours, theirs, rel_tol=1e-10) else "The two values differ."


if __name__ == "__main__":
    sys.exit(main())
