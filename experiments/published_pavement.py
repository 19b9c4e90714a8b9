"""MDP example 1 of Li & Pozzi (2021): the classes of a pavement's states under a given policy."""

import warnings

import numpy as np

import policycast as pc
from inputs import mdp_example
from outputs import picture, show

EXAMPLE = mdp_example(1)


def pavement_chain():
    inputs = EXAMPLE["inputs"]
    transitions = inputs["transitions"]
    with warnings.catch_warnings(action="ignore", category=pc.PolicycastWarning):  # rows of sum 1.0001
        model = pc.Model(
            transitions.values(),
            costs=np.zeros((len(transitions), len(inputs["states"]))),  # none were published
            discount=1,
            start="intact",
            states=inputs["states"],
            actions=list(transitions),
            step_name="year",
        )
    return pc.joint_chain(model, pc.mdp_controller(model, inputs["policy"]), whole=True)


def figures():
    published, chain = EXAMPLE["published"], pavement_chain()
    found = pc.structure(chain)
    classes = [(chain.state_of[members] + 1).tolist() for members in found.classes]
    for kind, closed in (("closed", True), ("open", False)):
        computed = [classes[index] for index in np.flatnonzero(found.closed == closed)]
        yield f"{kind.capitalize()} classes", str(published[f"{kind}_classes"]), str(computed)
    for state, name in enumerate(chain.labels.states):
        yield f"Next state from {name}", published["controlled_matrix"][state], chain.matrix.toarray()[state]
    yield "Probability of ever failing", 0, pc.first_passage(chain, "failed").probability
    yield "Long run by state", None, list(pc.long_run(chain).states.values())


if __name__ == "__main__":
    show("pavement", "Pavement, 8 states", figures())
    with picture("pavement", "Pavement, 8 states") as (ax,):
        pc.plots.long_run_states(pc.long_run(pavement_chain()), ax=ax)
