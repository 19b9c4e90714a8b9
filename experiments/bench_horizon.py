"""How the solver's time grows with the horizon, and its bounds on large models with one.

The large models are read from the folder that POLICYCAST_PUBLIC_MODELS names, if it is set.
"""

import os
import time
import warnings
from pathlib import Path

import policycast as pc

RELATIVE_GAP = 1e-3
HORIZONS = (25, 50, 100, 200, 400)
SECONDS = 10
LARGE = {
    "randriu+synthesis/hallway.pomdp": 20,
    "randriu+synthesis/tag-avoid.pomdp": 30,
    "AdaCompNUS+sarsop/RockSample_7_8.pomdpx": 30,
}


def timed(model, **limits):
    """The solution, and the processor time of the whole call."""
    began = time.process_time()
    return pc.solve(model, **limits), time.process_time() - began


def growth(name, model):
    first = None
    for horizon in HORIZONS:
        life = model.with_horizon(horizon)
        rough = pc.solve(life, gap=float("inf")).value
        value = pc.solve(life, gap=0.1 * rough.width).value
        solution, seconds = timed(life, gap=RELATIVE_GAP * min(abs(value.lower), abs(value.upper)))
        first = first or seconds / horizon
        ratio = seconds / horizon / first
        print(f"{name:26}{horizon:>8}{len(solution.controller):>8}{seconds:>8.2f} s{ratio:>16.2f}")


def large(folder):
    print(f"\n{f'After {SECONDS} s':26}{'Horizon':>8}{'States':>8}{'Plan':>10}{'Bound':>10}")
    for path, horizon in LARGE.items():
        with warnings.catch_warnings(action="ignore"):
            model = pc.read_model(folder / path).with_horizon(horizon)
        value = pc.solve(model, time_limit=SECONDS).value
        print(
            f"{Path(path).stem:26}{horizon:>8}{len(model.states):>8}{value.lower:>10.3f}{value.upper:>10.3f}"
        )


def main():
    pc.solve(pc.examples.deck())  # loads the kernels
    for inspections in range(3):
        seconds = min(timed(pc.examples.deck(inspections=inspections))[1] for _ in range(5))
        print(f"Deck, 7 steps, up to {inspections} inspections in each: {1000 * seconds:.0f} ms")
    print(f"\n{f'Gap {RELATIVE_GAP:.1%}':26}{'Horizon':>8}{'Nodes':>8}{'Time':>10}{'Ratio to linear':>16}")
    growth("Component, discount 1", pc.examples.component().with_discount(1))
    growth("Component, discount 0.95", pc.examples.component())
    growth("Deck, discount 1", pc.examples.deck().with_discount(1))
    if folder := os.environ.get("POLICYCAST_PUBLIC_MODELS"):
        large(Path(folder))


if __name__ == "__main__":
    main()
