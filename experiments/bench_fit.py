"""Reading and fitting 10,000 records and 100,000, each in a process of its own so that its memory shows."""

import csv
import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import policycast as pc
from synthetic_records import DECK, YEARS_PER_STEP, deck_columns

SIZES, VISITS = (10_000, 100_000), 5


def write_records(path, size):
    """Shuffled, with three techniques and repairs, so that few histories are alike."""
    rng = np.random.default_rng(0)
    columns = deck_columns(size // VISITS, VISITS, rng, techniques=("i1", "i2", "i3"), repair_chance=0.5)
    columns["date"] = [f"{rng.integers(1, 29)}/{rng.integers(4, 8)}/{year}" for year in columns["date"]]
    rows = list(zip(*columns.values(), strict=True))
    with path.open("w", newline="") as stream:
        csv.writer(stream).writerows([list(columns), *(rows[at] for at in rng.permutation(size))])


def measure(path, method):
    """CPU seconds, once the imports are done and the kernel is loaded, and the peak memory in MB."""
    few = pc.records_from_columns(**deck_columns(200, 3, np.random.default_rng(0)))
    pc.fit(few, DECK, method="em", step=YEARS_PER_STEP)
    began = time.process_time()
    fit = pc.fit(pc.read_records(path), DECK, method=method, step=YEARS_PER_STEP)
    assert fit.convergence.converged
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return time.process_time() - began, peak / (2**20 if sys.platform == "darwin" else 2**10)


def main():
    print(f"{'Reading and fitting':20}{SIZES[0]:>10,}{SIZES[1]:>10,}{'Ratio':>8}{'Memory':>10}")
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder) / f"{size}.csv" for size in SIZES]
        for path, size in zip(paths, SIZES, strict=True):
            write_records(path, size)
        with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
            for method in ("em", "gibbs"):
                (small, _), (large, peak) = (pool.apply(measure, (path, method)) for path in paths)
                print(
                    f"{method:20}{small:>8.1f} s{large:>8.1f} s{large / small:>8.1f}{peak:>7.0f} MB",
                    flush=True,
                )
    print("Targets: a ratio of about 10, in under 1,000 MB")


if __name__ == "__main__":
    main()
