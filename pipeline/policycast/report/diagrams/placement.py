"""The horizontal position of each slot of a layered graph."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from policycast.report.diagrams.layers import Layers

_GAP = 8.0
_TRUNK_STIFFNESS = 3.0
_WANTED_WIDTH = 330.0  # points; a phone shows this much at about full size
_WIDTH_PRICE, _EXCESS_PRICE = 0.3, 100.0


def positions(layers: Layers, sides: Mapping[int, tuple[float, float]]) -> dict[int, float]:
    """The straightest edges in a narrow picture. `sides` holds the room left and right of each slot."""
    column = {slot: index for index, slot in enumerate(layers.row_of)}
    width, excess = len(column), len(column) + 1
    prices = [0.0] * len(column) + [_WIDTH_PRICE, _EXCESS_PRICE]
    # Each limit reads: the sum of the first variables, less that of the second, is at most the number.
    limits: list[tuple[list[int], list[int], float]] = [([width], [excess], _WANTED_WIDTH)]
    for row in filter(None, layers.rows):
        limits.append(([], [column[row[0]]], -sides[row[0]][0]))
        limits.append(([column[row[-1]]], [width], -sides[row[-1]][1]))
        for left, right in pairwise(row):
            limits.append(([column[left]], [column[right]], -(sides[left][1] + _GAP + sides[right][0])))
    ends = {slot for path in layers.paths.values() for slot in (path[0], path[-1])}
    for one, other in dict.fromkeys(link for path in layers.paths.values() for link in pairwise(path)):
        shift = len(prices)
        prices.append(1.0 if ends & {one, other} else _TRUNK_STIFFNESS)
        limits += [([column[one]], [column[other], shift], 0.0), ([column[other]], [column[one], shift], 0.0)]
    entries = [
        (sign, index, variable)
        for index, (added, taken, _) in enumerate(limits)
        for sign, variables in ((1.0, added), (-1.0, taken))
        for variable in variables
    ]
    signs, rows, columns = zip(*entries, strict=True)
    table = sparse.csr_array((signs, (rows, columns)), shape=(len(limits), len(prices)))
    solved = np.round(linprog(prices, table, [limit[2] for limit in limits], method="highs-ds").x, 3)
    return {slot: float(solved[index]) for slot, index in column.items()}
