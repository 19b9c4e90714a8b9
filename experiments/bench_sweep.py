"""The component's sweep, failure cost against inspection error, on one worker and on two."""

import subprocess
import sys
import time

import numpy as np

import policycast as pc

COSTS = 61
VARY = {"failure_cost": np.linspace(0, 3000, COSTS), "error": [0.05, 0.1, 0.2]}
COMMAND = f"sweep example:component --vary failure_cost=0:3000:{COSTS} --vary error=0.05,0.1,0.2 --no-cache"


def in_python(jobs):
    """The time of a sweep whose workers have started, and its results."""
    few = {"failure_cost": [60, 90], "error": VARY["error"]}
    pc.sweep("example:component", few, within=20, jobs=jobs)
    result = pc.sweep("example:component", VARY, within=20, jobs=jobs)
    assert not result.failed
    return result


def as_command(jobs):
    """The wall time of a new process, which must also import the package and start its workers."""
    command = [sys.executable, "-m", "policycast", *COMMAND.split(), "--within", "20", "--jobs", str(jobs)]
    began = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began


def main():
    one, two = in_python(1), in_python(2)
    assert np.array_equal(one.array("passage.mean"), two.array("passage.mean"))
    print(f"{f'{len(one.points)} points':28}{'1 worker':>10}{'2 workers':>11}{'Ratio':>8}")
    for name, (alone, shared) in {
        "Workers already started": (one.seconds, two.seconds),
        "The command, from cold": (as_command(1), as_command(2)),
    }.items():
        print(f"{name:28}{alone:>8.1f} s{shared:>9.1f} s{alone / shared:>8.2f} (target 1.7)")


if __name__ == "__main__":
    main()
