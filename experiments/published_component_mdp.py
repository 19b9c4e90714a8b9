"""MDP example 2 of Li & Pozzi (2021): one component with six states that are seen."""

import numpy as np

import policycast as pc
from inputs import mdp_example
from outputs import picture, show

EXAMPLE = mdp_example(2)


def component(replace_row=None):
    """The model, by default with the replace row of the paper's Table II."""
    inputs = EXAMPLE["inputs"]
    transitions = inputs["transitions"] | ({"replace": [replace_row] * 6} if replace_row else {})
    return pc.Model(
        [transitions[action] for action in inputs["actions"]],
        costs=np.add.outer(inputs["action_cost"], inputs["state_cost"]),
        discount=inputs["discount"],
        start="intact",
        states=inputs["states"],
        actions=inputs["actions"],
        step_name="year",
    )


def figures():
    published, model = EXAMPLE["published"], component()
    chain = pc.joint_chain(model, pc.solve(model).controller)
    yield "Action by state", published["policy_numbers"], chain.action_of + 1
    yield "Cost by state", published["value"], pc.total_cost(chain).by_state().mean
    yield "Ergodic", published["ergodic"], pc.structure(chain).is_ergodic
    times = pc.passage_matrices(chain)
    for state in (0, 1):  # every other row equals one of these
        name = model.states[state]
        yield f"Mean passage from {name}", published["mean_first_passage"][state], times.mean[state]
        yield f"Its standard deviation from {name}", published["sd_first_passage"][state], times.std[state]
    failure = pc.first_passage(chain, "failed")
    yield "Failure within 20 years", published["p_failure_within_20_years_from_intact"], failure.within(20)
    yield "Failure within 19 years", None, failure.within(19)
    sudden = pc.race(chain, "failed", "severe_damage").by_state().probability[:4]
    yield "Failure before severe damage", published["p_state6_before_state5_from_states_1_to_4"], sudden


if __name__ == "__main__":
    show("component_mdp", "One component, 6 states", figures())
    model = component()
    chain = pc.joint_chain(model, pc.solve(model).controller)
    with picture("component_mdp", "One component, 6 states", 2) as axes:
        pc.plots.long_run_states(pc.long_run(chain), ax=axes[0])
        pc.plots.passage_cdf(pc.first_passage(chain, "failed"), 100, ax=axes[1])
