"""Loading a model: against SARSOP, and against the size of the file.

SARSOP names a `pomdpsol` binary, and POLICYCAST_PUBLIC_MODELS a folder with the public models below.
"""

import os
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
from scipy import sparse

import policycast as pc
import sarsop
from bench_solver import find, header, row

MODELS = ["tag-avoid", "shopping_6.v1", "mit", "machine"]
REPEATS = 5


def loading(path):
    """The least CPU time of several loads."""
    seconds = []
    for _ in range(REPEATS):
        began = time.process_time()
        pc.read_model(path)
        seconds.append(time.process_time() - began)
    return min(seconds)


def against_sarsop():
    header("Against SARSOP", "Model", "Megabytes", "SARSOP", "Ours", "Ours / SARSOP")
    if not (binary := os.environ.get("SARSOP")):
        row("skipped: set SARSOP to a pomdpsol binary")
        return
    for name in MODELS:
        if path := find(name):
            model = pc.read_model(path)
            theirs = min(sarsop.run(binary, path, model, seconds=5, gap=1e9).loading for _ in range(3))
            ours = loading(path)
            row(name, path.stat().st_size / 1e6, theirs, ours, ours / theirs)


def random_model(states, successors):
    """Two actions and four observations. Every probability is different, which is the slowest case."""
    rng = np.random.default_rng(0)
    rows = np.repeat(np.arange(states), successors)
    columns = (rows + np.tile(np.arange(successors), states)) % states
    transitions = [
        sparse.csr_array((rng.dirichlet(np.ones(successors), states).ravel(), (rows, columns))) for _ in "ab"
    ]
    emissions = rng.dirichlet(np.ones(4), states)
    return pc.Model(transitions, emissions, rewards=rng.random((2, states)), discount=0.95)


def against_size():
    header("Ten times the size", "File", "Megabytes", "Seconds", "Times the size", "Times as long")
    sparse_pair = random_model(2_000, 5), random_model(20_000, 5)
    dense_pair = random_model(160, 160), random_model(510, 510)
    cases = [
        ("`.pomdp`, a line for each cell", "pomdp", sparse_pair),
        ("`.pomdp`, full rows", "pomdp", dense_pair),
        ("`.npz`", "npz", sparse_pair),
        ("`.mat`", "mat", sparse_pair),
    ]
    with tempfile.TemporaryDirectory() as folder:
        for title, suffix, pair in cases:
            path, sizes, seconds = Path(folder) / f"model.{suffix}", [], []
            for model in pair:
                pc.write_model(model, path)
                sizes.append(path.stat().st_size / 1e6)
                seconds.append(loading(path))
            spans = (f"{small:.3g}, {large:.3g}" for small, large in (sizes, seconds))
            row(title, *spans, sizes[1] / sizes[0], seconds[1] / seconds[0])


if __name__ == "__main__":
    warnings.simplefilter("ignore", pc.PolicycastWarning)  # the public files' rows are rescaled
    against_sarsop()
    against_size()
