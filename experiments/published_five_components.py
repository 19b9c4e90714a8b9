"""MDP example 3 of Li & Pozzi (2021): a system of five components with four states each."""

import numpy as np

import policycast as pc
from inputs import mdp_example
from outputs import picture, show

EXAMPLE = mdp_example(3)
INPUTS = EXAMPLE["inputs"]


def five_components(failure_cost=INPUTS["system_failure_cost"]):
    component = pc.Model(
        [INPUTS["component_transitions"][action] for action in INPUTS["component_actions"]],
        costs=np.outer(INPUTS["component_action_cost"], np.ones(4)),
        discount=INPUTS["discount"],
        start="intact",
        states=INPUTS["component_states"],
        actions=INPUTS["component_actions"],
    )
    cut_sets = [[f"c{number}" for number in cut] for cut in INPUTS["minimal_cut_sets"]]
    return pc.system_model([component] * 5, cut_sets, down="failed", failure_cost=failure_cost)


def optimal_chain(model):
    return pc.joint_chain(model, pc.solve(model).controller)


def marginals(chain):
    """The long-run probabilities by (component, its state)."""
    shares = pc.long_run(chain).sets
    return np.array([[shares[f"c{n}.{state}"] for state in INPUTS["component_states"]] for n in range(1, 6)])


def risk(model):
    failure = pc.first_passage(optimal_chain(model), "system.down")
    return {"within": failure.within(20), "mean": failure.mean}


def figures(sweep):
    published = np.array(EXAMPLE["published"]["asymptotic_marginals"])
    chain = optimal_chain(five_components())
    computed = marginals(chain)
    for index in range(5):
        yield f"Long run of component {index + 1}", published[index], computed[index]
    yield "Components 1 and 2 summed, which ties do not affect", published[:2].sum(0), computed[:2].sum(0)
    yield "Cost from all intact", None, pc.total_cost(chain).mean
    lives = [pc.first_passage(chain, f"c{number}.down").mean for number in range(1, 6)]
    yield "Mean years to each component's failure", None, lives
    for point in sweep.points:
        cost = point.parameters["failure_cost"]
        yield f"Failure cost {cost}: within 20 years; mean years", None, (point["within"], point["mean"])


if __name__ == "__main__":
    sweep = pc.sweep(five_components, {"failure_cost": (0.1, 1, 10, 100, 1000)}, measure=risk, jobs=1)
    show("five_components", "Five components, 1,024 states", figures(sweep))
    labels = {
        "within": "Probability of system failure within 20 years",
        "mean": "Mean years to system failure",
    }
    with picture("five_components", "Five components, 1,024 states", 2) as axes:
        for ax, (figure, label) in zip(axes, labels.items(), strict=True):
            pc.plots.sweep_curves(sweep, figure, ax=ax).set(xlabel="Failure cost", ylabel=label)
