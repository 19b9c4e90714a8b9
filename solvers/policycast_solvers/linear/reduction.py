"""Sparse elimination without subtraction, on one large strongly connected block.

Each round removes a set of states that are not linked to each other and have few neighbours, in the
manner of multiple minimum degree. A path through a removed state becomes a move of its own. Rounds
end when the rest is better treated as dense, or when it fills in and is left to iteration.
"""

from dataclasses import dataclass

import numpy as np

from policycast_solvers.arrays import Floats, Ints, Mask, Sparse, entry_rows
from policycast_solvers.errors import PrecisionError
from policycast_solvers.linear.bands import band
from policycast_solvers.linear.dense import DenseBlock, check_pivots
from policycast_solvers.linear.iterative import IteratedBlock, NotConvergedError


@dataclass(frozen=True)
class Budget:
    """Work is counted in entries handled by rounds, so that every machine makes the same choices."""

    dense_states: int
    entries: float
    work: float
    work_per_entry: float


QUICK = Budget(dense_states=2000, entries=2e7, work=1e7, work_per_entry=6)
PATIENT = Budget(dense_states=8000, entries=4e7, work=2e9, work_per_entry=0)

_ROUND_OVERHEAD = 20_000
_DENSE_SPEEDUP = 200  # multiplications in a matrix product that take as long as one entry in a round
_SELECTION_PASSES = 3


@dataclass(frozen=True, eq=False)
class _Round:
    removed: Ints
    kept: Ints
    pivots: Floats
    inward: Sparse  # moves from kept states to removed ones
    onward: Sparse  # where a removed state goes next, as probabilities


class ReducedBlock:
    """Rounds of elimination, and a solver for the states that they leave."""

    def __init__(self, moves: Sparse, leak: Floats) -> None:
        self._rounds: list[_Round] = []
        self._core: DenseBlock | IteratedBlock
        moves, leak, dense = self._reduce(moves, leak, QUICK)
        self._core = DenseBlock(moves.toarray(), leak) if dense else IteratedBlock(moves, leak)

    def solve(self, gains: Floats, transposed: bool) -> tuple[Floats, float]:
        """The solution for gains of one sign, and a bound on the relative error that iteration left."""
        try:
            return self._substitute(gains, transposed)
        except NotConvergedError as failure:
            assert isinstance(self._core, IteratedBlock)
            moves, leak, dense = self._reduce(*self._core.parts(), PATIENT)
            if not dense:
                raise PrecisionError(
                    f"a class of {len(gains):,} states fills in too much for elimination, and {failure}"
                ) from None
        self._core = DenseBlock(moves.toarray(), leak)
        return self._substitute(gains, transposed)

    def _substitute(self, gains: Floats, transposed: bool) -> tuple[Floats, float]:
        own_gains = []
        for step in self._rounds:
            own = gains[step.removed]
            own_gains.append(own)
            gains = gains[step.kept] + (
                own @ step.onward if transposed else step.inward @ (own / step.pivots)
            )
        values, error = self._core.solve(gains, transposed)
        for step, own in zip(reversed(self._rounds), reversed(own_gains), strict=True):
            whole = np.empty(len(step.kept) + len(step.removed))
            whole[step.kept] = values
            if transposed:
                whole[step.removed] = (own + values @ step.inward) / step.pivots
            else:
                whole[step.removed] = own / step.pivots + step.onward @ values
            values = whole
        return values, error

    def _reduce(self, moves: Sparse, leak: Floats, budget: Budget) -> tuple[Sparse, Floats, bool]:
        """What rounds leave, and whether it is small enough to be dense. Rounds in vain are undone."""
        allowance = budget.work + budget.work_per_entry * moves.nnz
        sparsest = (len(self._rounds), moves, leak) if budget is PATIENT else None
        while True:
            size, work = len(leak), moves.nnz + _ROUND_OVERHEAD
            if size**3 <= 6 * _DENSE_SPEEDUP * work and size <= budget.dense_states:
                return moves, leak, True
            if sparsest is None or (budget is QUICK and moves.nnz < sparsest[1].nnz):
                sparsest = (len(self._rounds), moves, leak)
            chosen, growth = _cheap_independent_states(moves)
            count = int(chosen.sum())
            if size <= budget.dense_states:
                if count * size**2 <= _DENSE_SPEEDUP * work:
                    return moves, leak, True
            else:
                rounds_ahead = (size - budget.dense_states) / count
                outlook = rounds_ahead * (work + max(growth, 0))
                too_full = growth > 0 and moves.nnz + growth > budget.entries
                if too_full or (outlook if budget is QUICK else work) > allowance:
                    del self._rounds[sparsest[0] :]
                    return sparsest[1], sparsest[2], False
            allowance -= work
            step, moves, leak = _remove(moves, leak, chosen)
            self._rounds.append(step)


def _cheap_independent_states(moves: Sparse) -> tuple[Mask, float]:
    """States with no move between them, and the most entries that their removal can add."""
    size = moves.shape[0]
    outgoing, incoming = np.diff(moves.indptr).astype(np.float64), np.bincount(moves.indices, minlength=size)
    fill = incoming * outgoing
    growth = fill - incoming - outgoing
    typical = np.partition(fill, size // 5)[size // 5]
    candidates = np.flatnonzero((growth <= 0) | (fill <= 1.5 * typical))
    # A scrambled order breaks ties: the natural one would take a single state from a long line.
    rank = fill[candidates] + np.random.default_rng(size).random(len(candidates))
    among, _ = band(moves, candidates, np.zeros_like(candidates), np.full_like(candidates, size))
    sources, ends = entry_rows(among), among.indices
    chosen, undecided = np.zeros(len(candidates), dtype=bool), np.ones(len(candidates), dtype=bool)
    for _ in range(_SELECTION_PASSES):
        winners = undecided.copy()
        winners[np.where(rank[sources] > rank[ends], sources, ends)] = False
        chosen |= winners
        undecided &= ~winners
        undecided[sources[winners[ends]]] = undecided[ends[winners[sources]]] = False
        open_edges = undecided[sources] & undecided[ends]
        sources, ends = sources[open_edges], ends[open_edges]
    mask = np.zeros(size, dtype=bool)
    mask[candidates[chosen]] = True
    return mask, float(growth[mask].sum())


def _remove(moves: Sparse, leak: Floats, chosen: Mask) -> tuple[_Round, Sparse, Floats]:
    removed, kept = np.flatnonzero(chosen), np.flatnonzero(~chosen)
    onward, staying = moves[removed][:, kept], moves[kept]
    pivots = leak[removed] + onward.sum(axis=1)
    check_pivots(pivots)
    onward.data /= np.repeat(pivots, np.diff(onward.indptr))
    inward = staying[:, removed]
    merged = staying[:, kept] + inward @ onward
    # A return to the same state is dropped: the pivot is built from the moves that leave.
    merged, _ = band(merged, np.arange(len(kept)), np.zeros_like(kept), np.full_like(kept, len(kept)))
    return (
        _Round(removed, kept, pivots, inward, onward),
        merged,
        leak[kept] + inward @ (leak[removed] / pivots),
    )
