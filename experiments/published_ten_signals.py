"""The example with ten signals from the conference version of Li & Pozzi (2021), on a non-uniform grid.

The paper does not print its emission matrix. The one here is a stand-in, so no figure can be compared.
"""

import numpy as np
from scipy.stats import binom

import policycast as pc
from outputs import picture, show

NEW = [0.9, 0.08, 0.02, 0]
FAILED = [0, 0, 0, 1]
TRANSITIONS = {
    "wait": [NEW, [0, 0.7, 0.2, 0.1], [0, 0, 0.5, 0.5], FAILED],
    "repair": [NEW, [0, 0.85, 0.12, 0.03], [0, 0, 0.6, 0.4], FAILED],
    "replace": [NEW] * 4,
}
CAVEAT = "Stand-in emissions, not the paper's"


def stand_in_emissions():
    """Signals 0 to 8 count warnings among eight, which damage makes likelier. Signal 9 is failure."""
    emissions = np.zeros((4, 10))
    emissions[:3, :9] = binom.pmf(np.arange(9), 8, [[0.25], [0.5], [0.75]])
    emissions[3, 9] = 1
    return emissions


MODEL = pc.Model(
    list(TRANSITIONS.values()),
    stand_in_emissions(),
    costs=np.add.outer([0, 3.5, 25], [0, 0, 0, 500]),
    discount=0.95,
    start="intact",
    states=["intact", "minor", "major", "failed"],
    actions=list(TRANSITIONS),
    step_name="year",
)


def uneven_points(divisions):
    """Squares of even steps in each kind of damage, so that the grid is densest near "intact"."""
    levels = np.linspace(0, 1, divisions + 1) ** 2
    working = [(1 - (a + b), a, b, 0) for a in levels for b in levels if a + b <= 1]
    return np.array([*working, FAILED])


def grid_chain(policy, divisions=40):
    grid = pc.belief_grid(MODEL, policy, points=uneven_points(divisions), whole=True)
    return pc.joint_chain(MODEL, grid, whole=True)


def recurring_nodes(chain):
    """The nodes of the joint chain's closed classes, and how many such classes there are."""
    found = pc.structure(chain)
    return np.unique(chain.node_of[found.closed[found.class_of]]), found.closed.sum()


def figures(policy, chain):
    nodes, classes = recurring_nodes(chain)
    yield "Grid points; closed classes; points in them", None, (len(chain.controller), classes, len(nodes))
    regions = pc.joint_chain(MODEL, pc.optimal_regions(MODEL, policy))
    for name, analysed in (("Grid", chain), ("Optimal regions", regions)):
        failure = pc.first_passage(analysed, "failed")
        found = pc.total_cost(analysed).mean, failure.mean, failure.within(20)
        yield f"{name}: cost; mean years to failure; within 20", None, found
    life = pc.certify(MODEL, policy, "failed", figures="mean", width=1e-3, time_limit=60).mean
    yield "Belief policy: mean years, certified", None, (life.lower, life.upper)
    yield "Grid: long run by action", None, list(pc.long_run(chain).actions.values())


def draw_closed_class(ax, chain):
    grid, recurring = chain.controller, recurring_nodes(chain)[0]
    working = grid.beliefs[:, -1] == 0
    ax.scatter(*grid.beliefs[working, 1:3].T, s=3, color="#bbbbbb", linewidths=0, label="transient")
    for action, (name, colour) in enumerate(pc.plots.action_colours(MODEL).items()):
        nodes = recurring[working[recurring] & (grid.actions[recurring] == action)]
        ax.scatter(*grid.beliefs[nodes, 1:3].T, s=14, c=colour, ec="#222222", lw=0.4, label=f"closed: {name}")
    ax.set(xlabel="Probability of minor damage", ylabel="Probability of major damage", aspect="equal")
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(title="Grid points", frameon=False)


if __name__ == "__main__":
    policy = pc.solve(MODEL, gap=1e-5).policy
    chain = grid_chain(policy)
    show("ten_signals", f"Ten signals. {CAVEAT}", [("Emissions", None, "stand-in"), *figures(policy, chain)])
    failure = pc.first_passage(chain, "failed")
    with picture("ten_signals", f"Ten signals on a non-uniform grid. {CAVEAT}", 2, 2) as axes:
        pc.plots.policy_map(MODEL, policy, ax=axes[0])
        draw_closed_class(axes[1], chain)
        pc.plots.passage_cdf(failure, ax=axes[2])
        pc.plots.passage_pmf(failure, ax=axes[3])
