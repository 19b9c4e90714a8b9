"""Widths and times of certified intervals: the reference policies, a sweep, and larger systems.

python experiments/bench_certified.py [reference] [sweep] [systems]
"""

import sys
import time
from pathlib import Path

import numpy as np

import k_out_of_n
import policycast as pc

CASES = Path(__file__).parent / "cases"


def load(name):
    model = pc.read_model(CASES / f"{name}.pomdp")
    return model, pc.read_policy(CASES / f"{name}.policy", model)


def show(label, found, *names):
    intervals = (getattr(found, name) for name in names)
    ends = " | ".join(f"{interval.lower:.7g} to {interval.upper:.7g}" for interval in intervals)
    print(
        f"| {label} | {ends} | {found.width:.3%} | {found.nodes:,} | {found.seconds:.1f} | {found.stopped} |",
        flush=True,
    )


def reference():
    for name in ("component", "monitored", "component-hard"):
        show(name, pc.certify(*load(name), "failed", within=20), "mean", "within")

    model, policy = load("component")
    pc.simulate(model, policy, "failed", runs=100, steps=0)
    began = time.process_time()
    pc.certify(model, policy, "failed", within=20)
    certified = time.process_time()
    mean = pc.simulate(model, policy, "failed", runs=200_000, steps=0, jobs=1).passage.mean
    # The time of a simulation grows as the inverse square of its interval's width.
    needed = (time.process_time() - certified) * (2 * 1.96 * mean.se / (1e-3 * mean.value)) ** 2
    print(f"component, 0.1%: certify {certified - began:.2f} s, plain simulation {needed:.0f} s of CPU")


def monitored(failure_cost, error):
    base, _ = load("monitored")
    readings = np.eye(4)
    readings[:3, :3] = np.where(np.eye(3), 1 - error, error / 2)
    costs = np.add.outer(base.costs[:, 0], [0, 0, 0, failure_cost])
    return pc.Model(
        base.transitions, readings, costs=costs, discount=base.discount, start=base.start, states=base.states
    )


def sweep():
    for error in (0.05, 0.1):
        for failure_cost in (25, 50, 100, 200, 300, 500, 1000):
            model = monitored(failure_cost, error)
            found = pc.certify(model, pc.solve(model).policy, "failed", within=20, width=0.01)
            show(f"{failure_cost} | {error}", found, "mean", "within")


def systems():
    for name in ("1-of-2", "2-of-2", "1-of-3", "2-of-3", "3-of-3"):
        model = k_out_of_n.load(name)
        policy = pc.solve(model, time_limit=3).policy
        found = pc.certify(model, policy, "system.down", within=20, figures="mean,within,value")
        show(f"{name} | {len(policy):,}", found, "mean", "within", "value")


if __name__ == "__main__":
    parts = {"reference": reference, "sweep": sweep, "systems": systems}
    for part in sys.argv[1:] or parts:
        parts[part]()
