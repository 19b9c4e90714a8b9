"""Learning the deck's matrix from synthetic records: EM and Gibbs sampling, against Faddoul et al.'s methods.

Each deck starts from the known belief, and is rated twice by the coarse technique, 1, 2 or 3 steps apart.
"""

import warnings

import numpy as np
from joblib import Parallel, delayed

import policycast as pc
from outputs import picture, show
from synthetic_records import DECK, TRUTH, YEARS_PER_STEP, deck_columns

REPEATS = {900: 20, 9_000: 10, 90_000: 3}  # by the number of decks
METHODS = {"em": "EM", "roots": "Roots (biased)", "soft-counts": "Soft counts (biased)"}
COVERAGE_DECKS, COVERAGE_REPEATS = 900, 30
OPEN = (TRUTH > 0) & (TRUTH < 1)  # no interval can cover a true 0


def records(decks, rng, truth=TRUTH):
    return pc.records_from_columns(**deck_columns(decks, 2, rng, truth=truth))


def fitted(given, method, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*BIASED|only one start")
        return pc.fit(given, DECK, method=method, step=YEARS_PER_STEP, start=DECK.start, **options)


def with_error(values):
    return np.mean(values), np.std(values, ddof=1) / np.sqrt(len(values))


def error(fit):
    return 100 * np.sqrt(np.mean((fit.matrix - TRUTH)[OPEN] ** 2))


def errors(rng):
    found = {method: [] for method in METHODS}
    for decks, repeats in REPEATS.items():
        sets = [records(decks, rng) for _ in range(repeats)]
        for method, means in found.items():
            means.append(
                with_error([error(fitted(given, method, starts=2, seed=n)) for n, given in enumerate(sets)])
            )
    return found


def covered(fit, truth, cells):
    lower, upper = fit.interval(0.9)
    return 100 * np.mean(((lower <= truth) & (truth <= upper))[cells])


def sampled(truths, rng):
    sets = [records(COVERAGE_DECKS, rng, truth) for truth in truths]
    return Parallel(-1)(
        delayed(fitted)(given, "gibbs", starts=1, seed=seed) for seed, given in enumerate(sets)
    )


def coverage(rng):
    """For the deck's matrix, and for matrices drawn from the prior, where a right sampler covers just 90%."""
    fits = sampled([TRUTH] * COVERAGE_REPEATS, rng)
    yield f"Gibbs, {COVERAGE_DECKS} decks: error in points", None, with_error(list(map(error, fits)))
    yield "Covered by 90% intervals: the deck", None, with_error([covered(fit, TRUTH, OPEN) for fit in fits])
    weights = np.triu(rng.exponential(size=(COVERAGE_REPEATS, *TRUTH.shape)))
    truths = weights / weights.sum(axis=2, keepdims=True)
    pairs = zip(sampled(truths, rng), truths, strict=True)
    shares = [covered(fit, truth, (truth > 0) & (truth < 1)) for fit, truth in pairs]
    yield "Covered by 90% intervals: matrices from the prior", None, with_error(shares)


def main():
    rng = np.random.default_rng(0)
    found = errors(rng)
    rows = [
        (f"{METHODS[method]}, {decks:,} decks: error in points", None, figure)
        for method, figures in found.items()
        for decks, figure in zip(REPEATS, figures, strict=True)
    ]
    show("estimation", "Estimators on synthetic records: mean, standard error", [*rows, *coverage(rng)])
    with picture("estimation", "Only the likelihood leads to the true matrix") as (axes,):
        for method, figures in found.items():
            axes.errorbar(list(REPEATS), *np.transpose(figures), marker="o", capsize=3, label=METHODS[method])
        axes.set(xscale="log", xlabel="Decks, each rated twice", ylabel="Root mean square error, in points")
        axes.set_ylim(bottom=0)
        axes.legend()


if __name__ == "__main__":
    main()
