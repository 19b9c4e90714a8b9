"""Loading and solving POMDPX files, against SARSOP.

Usage: bench_pomdpx.py [loading | growth | solving ...]

SARSOP names a `pomdpsol` binary, and POLICYCAST_PUBLIC_MODELS a folder with SARSOP's example models.
"""

import os
import resource
import sys
import tempfile
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from scipy import sparse

import policycast as pc
import sarsop

LOADED = ["Hallway", "TagAvoid", "RockSample_7_8", "RockSample_11_11"]
TOO_SLOW_FOR_SARSOP = "RockSample_11_11"
SOLVED = "RockSample_7_8"
SOLVING_SECONDS = [20, 60]


def find(name):
    folder = os.environ.get("POLICYCAST_PUBLIC_MODELS")
    path = next(Path(folder).rglob(f"{name}.pomdpx"), None) if folder else None
    if path is None:
        print(f"{name}: skipped, as POLICYCAST_PUBLIC_MODELS does not hold it")
    return path


def measure(path, seconds=None):
    """States, CPU seconds of loading, the solver's bounds and stop, and peak megabytes."""
    warnings.simplefilter("ignore", pc.PolicycastWarning)
    pc.read_model("example:tiger")  # imports
    began = time.process_time()
    model = pc.read_model(path)
    loading = time.process_time() - began
    solution = seconds and pc.solve(model, time_limit=seconds)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1e6 if sys.platform == "darwin" else 1e6 / 1024
    )
    return len(model.states), loading, solution and (solution.value, solution.stopped), peak


def in_fresh_process(*arguments):
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(measure, *arguments).result()


def peer(path, seconds):
    binary = os.environ.get("SARSOP")
    # The files hold rewards, which is all that `sarsop.run` asks of the model.
    return binary and sarsop.run(binary, path, pc.examples.tiger(), seconds)


def loading():
    for path in filter(None, map(find, LOADED)):
        states, seconds, _, peak = in_fresh_process(path)
        line = f"{path.stem}: {states:,} states load in {seconds:.2f} s and {peak:.0f} MB"
        if path.stem != TOO_SLOW_FOR_SARSOP and (report := peer(path, 2)):
            line += f"; SARSOP {report.loading:.2f} s, ratio {seconds / max(report.loading, 0.01):.2f}"
        print(line)


def growth():
    times = []
    with tempfile.TemporaryDirectory() as folder:
        for states in (3000, 30_000):
            moves = 0.5 * (sparse.eye(states) + sparse.eye(states, k=1) + sparse.eye(states, k=1 - states))
            model = pc.Model([moves], np.full((states, 2), 0.5), rewards=[np.arange(states)], discount=0.9)
            path = Path(folder) / "ring.pomdpx"
            pc.write_model(model, path)
            times.append(in_fresh_process(path)[1])
            print(f"a ring of {states:,} states, {path.stat().st_size / 1e6:.1f} MB: {times[-1]:.2f} s")
    print(f"ten times the file takes {times[1] / times[0]:.1f} times as long")


def solving():
    path = find(SOLVED)
    for seconds in SOLVING_SECONDS if path else []:
        _, _, (value, stopped), peak = in_fresh_process(path, seconds)
        line = f"{SOLVED}, {seconds} s: {value.lower:.2f} to {value.upper:.2f} ({stopped}), {peak:.0f} MB"
        if report := peer(path, seconds):
            other = report.value
            overlap = "overlap" if value.lower <= other.upper and other.lower <= value.upper else "DISAGREE"
            line += f"; SARSOP {other.lower:.2f} to {other.upper:.2f}; the bounds {overlap}"
            line += f", gap ratio {value.width / other.width:.2f}"
        print(line)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (loading, growth, solving)}
    for name in sys.argv[1:] or parts:
        parts[name]()
