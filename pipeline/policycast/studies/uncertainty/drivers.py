"""Which rows of the matrices a forecast's spread comes from, by regression on ranks."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import fdtrc

from policycast_solvers.arrays import Floats, Mask
from policycast_solvers.errors import UndefinedError

_FEWEST_DRAWS = 20
_DRAWS_PER_TERM = 10
_FALSE_ALARM = 0.01  # the chance that any row without an effect is listed
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Driver:
    """One row, and the share of the variance of the forecast's ranks that it explains on its own.

    `matrix` is in words, such as "effect of repair". `state` names the row.
    """

    matrix: str
    state: str
    share: float
    share_se: float


@dataclass(frozen=True)
class Drivers:
    """The rows whose effect stands out from the noise of the draws, the largest first.

    `explained` is the adjusted R-squared of all of them together. The rest is due to interactions, and to
    rows too slight to tell. Shares add up to it only if the rows are independent, as Dirichlet rows are.
    """

    rows: tuple[Driver, ...]
    explained: float


@dataclass(frozen=True, eq=False)
class DrawnRow:
    matrix: str
    state: str
    entries: Floats  # by (draw, possible outcome)

    @cached_property
    def terms(self) -> Floats:
        """The ranks of an entry capture its effect where it spans many orders of magnitude."""
        most = max(1, len(self.entries) // (2 * _DRAWS_PER_TERM))
        entries = self.entries[:, np.argsort(-self.entries.var(axis=0), kind="stable")[:most]]
        return np.column_stack([entries, *map(_ranks, entries.T)])


def find_drivers(rows: Sequence[DrawnRow], samples: Floats, defined: Mask) -> Drivers:
    """`samples` are those of the draws that `defined` marks."""
    count = len(samples)
    if count < _FEWEST_DRAWS:
        raise UndefinedError(f"it takes at least {_FEWEST_DRAWS} draws to tell which rows matter")
    if np.allclose(samples, samples[0], rtol=_ROUNDING, atol=0):
        return Drivers((), 0.0)
    ranks, found, terms = _ranks(samples), [], []
    for row in rows:
        share, chance = _regression(row.terms[defined], ranks)
        if chance < _FALSE_ALARM / len(rows):
            error = 2 * math.sqrt(share / count) * (1 - share)
            found.append(Driver(row.matrix, row.state, share, error))
            terms.append(row.terms[defined])
    if found and sum(part.shape[1] for part in terms) < count / 2:
        explained = _regression(np.column_stack(terms), ranks)[0]
    else:
        explained = min(1.0, math.fsum(driver.share for driver in found))
    return Drivers(tuple(sorted(found, key=lambda driver: -driver.share)), explained)


def _regression(terms: Floats, ranks: Floats) -> tuple[float, float]:
    """The adjusted R-squared, and the chance of so good a fit from terms that have no effect."""
    centred, outcome = terms - terms.mean(axis=0), ranks - ranks.mean()
    sizes = np.linalg.norm(centred, axis=0)
    varies = sizes > _ROUNDING * np.linalg.norm(terms, axis=0)
    if not varies.any():
        return 0.0, 1.0
    basis, weights, _ = np.linalg.svd(centred[:, varies] / sizes[varies], full_matrices=False)
    basis = basis[:, weights > 1e-7 * weights[0]]
    used, spare = basis.shape[1], len(ranks) - basis.shape[1] - 1
    if spare < 1:
        return 0.0, 1.0
    left = max(1 - float(np.square(outcome @ basis).sum() / (outcome @ outcome)), 1e-16)
    chance = float(fdtrc(used, spare, (1 - left) / left * spare / used))
    return max(0.0, 1 - left * (len(ranks) - 1) / spare), chance


def _ranks(values: Floats) -> Floats:
    """Ties share their mean rank."""
    _, places, counts = np.unique(values, return_inverse=True, return_counts=True)
    ranks: Floats = (np.cumsum(counts) - counts / 2)[places]
    return ranks
