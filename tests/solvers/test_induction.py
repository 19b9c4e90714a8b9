"""MDPs with a horizon, against every policy by step and state."""

import itertools

import numpy as np
import pytest

import policycast as pc
from life_support import plan_value, random_life


def least_cost(model):
    states, best = np.arange(len(model.states)), [model.terminal_costs]
    for now in map(model.at_step, reversed(range(model.horizon))):
        moves = np.array([matrix.toarray() for matrix in now.transitions])
        rules = list(itertools.product(*map(np.flatnonzero, now.allowed.T)))
        best = [
            now.costs[rule, states] + model.discount * moves[rule, states] @ v for rule in rules for v in best
        ]
    return min(np.array(best) @ model.start)


@pytest.mark.parametrize("seed", range(12))
def test_no_policy_beats_backward_induction(seed):
    model = random_life(np.random.default_rng(seed), 1 + seed % 4, 0, (0, 0.7, 1)[seed % 3], True, states=2)
    solution, optimum = pc.solve(model), model.sign * least_cost(model)
    assert solution.stopped == "gap"
    assert optimum in solution.value
    assert solution.value.width < 1e-11
    assert plan_value(model, solution) == pytest.approx(optimum, abs=1e-12)
    assert solution.policy.vectors.min(axis=0) @ model.start == pytest.approx(model.sign * optimum)
    assert pc.solve_mdp(model, method="value").value == solution.value


@pytest.mark.parametrize("seed", range(4))
def test_a_stopped_induction_still_bounds_the_optimum_and_its_plan(seed):
    model = random_life(np.random.default_rng(seed), 9, 0, 0.9, True)
    solution = pc.solve(model, time_limit=1e-9)
    assert solution.stopped == "time"
    assert pc.solve(model).value.lower in solution.value
    assert plan_value(model, solution) in solution.value


def test_ties_within_rounding_take_the_first_action():
    model = pc.Model([np.eye(1)] * 2, costs=[[0.1 + 0.2], [0.3]], discount=1, horizon=3)
    assert pc.solve(model).controller.actions.tolist() == [0, 0, 0]


def test_a_given_policy_must_be_allowed_all_its_life():
    tables = {"transitions": [np.eye(1)] * 2, "costs": [[1], [2]], "discount": 1}
    model = pc.Model(**tables, horizon=3, changes={2: pc.Model(**tables, allowed=[[False], [True]])})
    with pytest.raises(pc.InputError, match="not allowed in state '0' from step 2"):
        pc.mdp_controller(model, [0])
    shorter = model.with_horizon(2)
    assert pc.total_cost(pc.joint_chain(shorter, pc.mdp_controller(shorter, [0]))).mean == 2
    with pytest.raises(pc.InputError, match="needs a horizon"):
        pc.solve_mdp(model.with_horizon(None).with_discount(0.5))
