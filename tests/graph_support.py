"""Chains for the tests of graph pictures."""

import numpy as np

import policycast as pc

AWKWARD = ["<b>x</b>", 'a"b', "ends\\", r"\N \n \l", "&amp; {a|b}", "$5 or $6", "node", "Übergang", "损坏"]


def random_chain(seed, states=None):
    """A sparse POMDP under a random graph."""
    rng = np.random.default_rng(seed)
    states = states or [f"s{index}" for index in range(rng.integers(2, 6))]
    count, nodes = len(states), int(rng.integers(2, 6))

    def rows(width):
        table = rng.random((3, count, width)) * (rng.random((3, count, width)) < 0.3)
        table += np.eye(width)[rng.integers(width, size=(3, count))]
        return table / table.sum(axis=2, keepdims=True)

    model = pc.Model(
        transitions=rows(count),
        emissions=rows(3),
        costs=np.zeros((3, count)),
        discount=0.9,
        start=np.r_[0.75, 0.25, np.zeros(count - 2)],
        states=states,
        actions=["wait", "inspect", "replace_the_whole_deck"],
        observations=["good", "fair", "poor"],
    )
    graph = pc.Controller(rng.integers(3, size=nodes), rng.integers(nodes, size=(nodes, 3)), start=0)
    return pc.joint_chain(model, graph)
