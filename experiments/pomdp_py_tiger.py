"""Solves pomdp-py's own Tiger, and checks the exact value in pomdp-py's own simulation loop."""

import random

import numpy as np
import pomdp_py
from pomdp_py.problems.tiger.tiger_problem import make_tiger

import policycast as pc

DISCOUNT, STEPS, EPISODES = 0.95, 200, 1000  # the steps left out weigh 0.95^200, or 0.00004


def episode(planner):
    tiger = make_tiger(init_state=random.choice(["tiger-left", "tiger-right"]))
    agent, total = tiger.agent, 0.0
    for step in range(STEPS):
        action = planner.plan(agent)
        total += DISCOUNT**step * tiger.env.state_transition(action, execute=True)
        seen = tiger.env.provide_observation(agent.observation_model, action)
        planner.update(agent, action, seen)
        models = agent.observation_model, agent.transition_model
        agent.set_belief(pomdp_py.update_histogram_belief(agent.cur_belief, action, seen, *models))
    return total


model = pc.from_pomdp_py(make_tiger().agent, discount=DISCOUNT)
solution = pc.solve(model, gap=1e-6)
graph = pc.optimal_regions(model, solution.policy)
exact = pc.total_cost(pc.joint_chain(model, graph))
print(f"{'exact reward':22}{exact.mean:8.4f}, standard deviation {exact.std:.2f}")

random.seed(0)
for name, policy in (("vectors", solution.policy), ("graph", graph)):
    planner = pc.pomdp_py_planner(model, policy)
    totals = np.array([episode(planner) for _ in range(EPISODES)])
    spread = totals.std(ddof=1)
    print(
        f"{name + ' in pomdp-py':22}{totals.mean():8.4f} +- {spread / EPISODES**0.5:.2f}, "
        f"standard deviation {spread:.2f}"
    )
