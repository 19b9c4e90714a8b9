"""The component that is read every year, from the conference version of Li & Pozzi (2021)."""

import numpy as np

import policycast as pc
from inputs import CASES
from outputs import picture, place, show

BASE = pc.read_model(CASES / "monitored.pomdp")
COSTS = (25, 50, 100, 150, 200, 300, 400, 500, 750, 1000)
ERRORS = (0.05, 0.1)
REFERENCE = {25: 114.0, 100: 260.772, 300: 1302.51, 1000: 1885.31}  # at error 0.05; the first is +- 0.5


def monitored(failure_cost=100, error=0.05):
    """Each wrong reading of a working component has half of `error`, and failure always shows."""
    emissions = np.eye(4)
    emissions[:3, :3] = np.where(np.eye(3), 1 - error, error / 2)
    return pc.Model(
        BASE.transitions,
        emissions,
        costs=np.add.outer(BASE.costs[:, 0], [0, 0, 0, failure_cost]),
        discount=BASE.discount,
        start=BASE.start,
        states=BASE.states,
        actions=BASE.actions,
        observations=BASE.observations,
    )


def mean_years(model, width=1e-6):
    """By the optimal regions graph, and bounds for the policy that tracks the belief."""
    policy = pc.solve(model, gap=1e-5).policy
    graph = pc.first_passage(pc.joint_chain(model, pc.optimal_regions(model, policy)), "failed").mean
    bounds = pc.certify(model, policy, "failed", figures="mean", width=width, time_limit=3).mean
    return {"graph": graph, "lower": bounds.lower, "upper": bounds.upper}


def figures(sweep):
    for point in sweep.points:
        error, cost = point.parameters.values()
        if cost in REFERENCE:
            found = [point[name] for name in ("graph", "lower", "upper")]
            reference = REFERENCE[cost] if error == 0.05 else None
            yield f"Error {error}, failure cost {cost}: graph; certified bounds", reference, found


if __name__ == "__main__":
    sweep = pc.sweep(monitored, {"error": ERRORS, "failure_cost": COSTS}, measure=mean_years)
    sweep.write_csv(place("monitored_points.csv"))
    show("monitored", "The monitored component: mean years to failure", figures(sweep), "Reference")
    with picture("monitored", "The monitored component: failure cost against reading error") as (ax,):
        pc.plots.sweep_curves(sweep, "graph", ax=ax)
        ax.set(xlabel="Failure cost", ylabel="Mean years to failure")
