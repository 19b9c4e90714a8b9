"""Belief-space Monte Carlo on the component, against a vectorised NumPy simulator and on two workers."""

import time
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import policycast as pc

CASES = Path(__file__).parent / "cases"
NUMPY_RUNS = 20_000
RUNS = 400_000
REPEATS = 3


def numpy_times(model, policy, target, runs, seed):
    """Steps to the target. All runs advance together, and those that have arrived are dropped."""
    rng = np.random.default_rng(seed)
    moves = np.array([matrix.toarray() for matrix in model.transitions])
    sights = np.array([matrix.toarray() for matrix in model.emissions])
    move_sums, sight_sums = moves.cumsum(axis=2)[..., :-1], sights.cumsum(axis=2)[..., :-1]
    states = rng.choice(len(model.states), runs, p=model.start)
    beliefs = np.tile(model.start, (runs, 1))
    arrivals = []
    while len(states):
        waiting = states != target
        arrivals.append(len(states) - waiting.sum())
        states, beliefs = states[waiting], beliefs[waiting]
        actions = policy.actions[(beliefs @ policy.vectors.T).argmin(axis=1)]
        states = (rng.random((len(states), 1)) >= move_sums[actions, states]).sum(axis=1)
        seen = (rng.random((len(states), 1)) >= sight_sums[actions, states]).sum(axis=1)
        beliefs = np.einsum("rs,rst->rt", beliefs, moves[actions]) * sights[actions, :, seen]
        beliefs /= beliefs.sum(axis=1, keepdims=True)
    return np.repeat(np.arange(len(arrivals)), arrivals)


def measure(name, play):
    """Print and return the steps per second of CPU time and of wall time, at the best of a few repeats."""
    cpu, wall = [], []
    for _ in range(REPEATS):
        began = time.process_time(), time.perf_counter()
        times = play()
        cpu.append(time.process_time() - began[0])
        wall.append(time.perf_counter() - began[1])
    rates = times.sum() / min(cpu), times.sum() / min(wall)
    error = times.std() / len(times) ** 0.5
    speeds = "".join(f"{rate / 1e6:>12.1f}" for rate in rates)
    print(f"{name:24}{len(times):>9,}{speeds}{times.mean():>12.1f} +- {error:.1f}")
    return rates


def control_variate(model, policy):
    """Print the cut in the variance of the mean life, for equal runs and for equal CPU time."""
    errors, seconds = [], []
    for reduce in (False, True):
        options = {"steps": 0, "variance_reduction": reduce}
        pc.simulate(model, policy, "failed", runs=2, **options)
        began = time.process_time()
        mean = pc.simulate(model, policy, "failed", runs=NUMPY_RUNS, **options).passage.mean
        seconds.append(time.process_time() - began)
        errors.append(mean.se)
        name = "With the control variate" if reduce else "Plain"
        print(f"{name:24}{NUMPY_RUNS:>9,}{mean.value:>12.3f} +- {mean.se:.3f}{seconds[-1]:>8.2f} s")
    cut = (errors[0] / errors[1]) ** 2
    print(
        f"Variance: {cut:,.0f} times less (target 1,000); {cut * seconds[0] / seconds[1]:,.0f} in equal time"
    )


def main():
    model = pc.read_model(CASES / "component.pomdp")
    policy = pc.read_policy(CASES / "component.policy", model)
    failed = model.states.index("failed")

    def ours(jobs, runs=RUNS):
        return pc.simulate(model, policy, "failed", steps=0, runs=runs, jobs=jobs).passage.times

    ours(1, runs=1)
    print(f"{'Simulator':24}{'Runs':>9}{'M/s, CPU':>12}{'M/s, wall':>12}{'Years to failure':>19}")
    with threadpool_limits(1):
        plain = measure("NumPy, vectorised", lambda: numpy_times(model, policy, failed, NUMPY_RUNS, 0))
        one = measure("policycast, 1 worker", lambda: ours(1))
        two = measure("policycast, 2 workers", lambda: ours(2))
    print(f"Per core: {one[0] / plain[0]:.1f} times NumPy (target 10)")
    print(f"Second worker: {two[1] / one[1]:.2f} times one (target 1.7)")
    control_variate(model, policy)


if __name__ == "__main__":
    main()
