"""The four-state component of Li & Pozzi (2021), from intact and over the triangle of unfailed beliefs."""

import numpy as np

import policycast as pc
from inputs import component_and_policy, triangle
from outputs import picture, show

MODEL, POLICY = component_and_policy()
TRIANGLE = triangle(200)
DAMAGE = np.linspace(0, 1, 1001)
LINE = np.column_stack([1 - DAMAGE, DAMAGE / 2, DAMAGE / 2, 0 * DAMAGE])


def graph_chain(model, policy):
    return pc.joint_chain(model, pc.optimal_regions(model, policy), whole=True)


def extremes(values):
    return values.min(), values.max()


def from_intact(chain):
    regions = np.count_nonzero(chain.controller.beliefs[:, -1] == 0)
    yield (
        "Vectors; regions on the triangle; nodes",
        (17, 13, 14),
        (len(POLICY), regions, len(chain.controller)),
    )
    yield "Optimal cost", None, pc.solve(MODEL, gap=1e-5).value.upper
    cost, failure = pc.total_cost(chain), pc.first_passage(chain, "failed")
    yield "Graph's cost: mean, standard deviation", None, (cost.mean, cost.std)
    yield (
        "Cost from failed: vectors, graph",
        (150.03, 150.07),
        (POLICY.cost([0, 0, 0, 1]), cost.at("failed").mean),
    )
    yield "Long run by state", "failed: 0.0039, and also 0.0033", list(pc.long_run(chain).states.values())
    yield "Years to failure, graph: mean, standard deviation", 279, (failure.mean, failure.std)
    yield "Failure within 20 and 50 years, graph", None, (failure.within(20), failure.within(50))


def belief_policy():
    grid = pc.belief_grid(MODEL, POLICY, divisions=2000, successor="freudenthal")
    failure = pc.first_passage(pc.joint_chain(MODEL, grid), "failed")
    yield "Years to failure, belief policy on a grid", 288, failure.mean
    yield "Failure within 20 years, belief policy on a grid", None, failure.within(20)


def over_beliefs(chain):
    failure = pc.first_passage(chain, "failed").over(TRIANGLE)
    yield "Triangle: mean years to failure", (227, 274), extremes(failure.mean)
    yield "Triangle: failure within 20 years", (0.0603, 0.2235), extremes(failure.within(20))
    yield "Triangle: failure within 50 years", (0.1588, 0.305), extremes(failure.within(50))
    kept = np.array([MODEL.actions[POLICY.action(belief)] != "replace" for belief in LINE])
    yield "Line (1-d, d/2, d/2): replace from d", 0.78, DAMAGE[~kept].min()
    years = pc.first_passage(chain, "action:replace").over(LINE[kept]).mean
    yield "Line, below that: mean years to replacement", (37, 62), extremes(years)
    first = pc.race(chain, "failed", "action:replace").over(LINE[kept]).probability
    yield "Line, below that: failure comes first", "about 0.25", extremes(first)


def other_failure_costs():
    for cost, published in ((45, (110, 150)), (200, (640, 740))):
        model = pc.examples.component(failure_cost=cost)
        failure = pc.first_passage(graph_chain(model, pc.solve(model, gap=1e-5).policy), "failed")
        yield f"Failure cost {cost}: mean years from intact", None, failure.mean
        yield f"Failure cost {cost}: over the triangle", published, extremes(failure.over(TRIANGLE).mean)


if __name__ == "__main__":
    chain = graph_chain(MODEL, POLICY)
    rows = [*from_intact(chain), *belief_policy(), *over_beliefs(chain), *other_failure_costs()]
    show("belief_triangle", "The four-state component (ranges are least, most)", rows)
    failure = pc.first_passage(chain, "failed")
    with picture("belief_triangle", "The four-state component", 3, 2) as axes:
        pc.plots.region_map(MODEL, chain.controller, ax=axes[0])
        pc.plots.forecast_map(failure, ax=axes[1])
        pc.plots.forecast_map(failure, within=20, ax=axes[2])
        pc.plots.region_probabilities(chain, ax=axes[3])
        pc.plots.value_gap_map(chain, POLICY, ax=axes[4])
        pc.plots.forecast_line(pc.first_passage(chain, "action:replace"), ax=axes[5])
