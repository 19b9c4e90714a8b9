"""The component's sweep, failure cost against inspection error, on one worker and on two.

Two unrelated processes that take half the points each show what the machine's second core is worth.
"""

import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np

import policycast as pc

ROUNDS = 3
COSTS, ERRORS = np.linspace(0, 3000, 61), [0.05, 0.1, 0.2]
COMMAND = "sweep example:component --vary failure_cost=0:3000:61 --vary error=0.05,0.1,0.2 --within 20"


def swept(costs, jobs=1):
    result = pc.sweep("example:component", {"failure_cost": costs, "error": ERRORS}, within=20, jobs=jobs)
    assert not result.failed
    return result.array("passage.mean")


def as_command(jobs):
    """A new process, which must also import the package and start its workers."""
    command = [sys.executable, "-m", "policycast", *COMMAND.split(), "--no-cache", "--jobs", str(jobs)]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def seconds(work):
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def compare(labels, one, *others):
    """The ways take turns, as the speed of a shared machine drifts."""
    times = np.array([[seconds(work) for work in (one, *others)] for _ in range(ROUNDS)])
    for label, shared in zip(labels, times.T[1:], strict=True):
        ratios = times[:, 0] / shared
        print(
            f"{label:34}{np.median(times[:, 0]):>8.1f} s{np.median(shared):>8.1f} s"
            f"{np.median(ratios):>8.2f} ({ratios.min():.2f} to {ratios.max():.2f})"
        )


def main():
    assert np.array_equal(swept(COSTS[::10]), swept(COSTS[::10], jobs=2))
    print(f"{f'{len(COSTS) * len(ERRORS)} points':34}{'One':>10}{'Two':>10}{'Ratio':>8} (1.7 is wanted)")
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        list(pool.map(swept, [COSTS[::10]] * 2))
        compare(
            ["Workers already started", "Unrelated processes, for scale"],
            lambda: swept(COSTS),
            lambda: swept(COSTS, jobs=2),
            lambda: list(pool.map(swept, [COSTS[::2], COSTS[1::2]])),
        )
    compare(["The command, from cold"], lambda: as_command(1), lambda: as_command(2))


if __name__ == "__main__":
    main()
