"""Models of kinds that have misled other solvers."""

import numpy as np
import pytest

import policycast as pc


def test_listening_has_a_value_where_no_listening_vector_is_best(cases):
    model = pc.examples.tiger()
    policy, sure = pc.read_policy(cases / "tiger.alpha", model), [1, 0]
    listen = model.actions.index("listen")
    assert policy.action(sure) != listen
    values = pc.action_values(model, policy, sure)
    assert values["listen"] == pytest.approx(25.98, abs=0.005)
    assert max(values.values()) == pytest.approx(-policy.cost(sure))


def test_looking_ahead_in_an_mdp_reproduces_its_optimum():
    model = pc.read_model("example:pump")
    policy = pc.solve(model, gap=1e-9).policy
    for state, belief in zip(model.states, np.eye(len(model.states)), strict=True):
        assert min(pc.action_values(model, policy, state).values()) == pytest.approx(policy.cost(belief))


def test_a_discount_near_one_honours_the_time_limit_and_reports_its_gap(cases):
    model = pc.read_model(cases / "component-hard.pomdp", discount=0.99999)
    solution = pc.solve(model, gap=1e-12, time_limit=0.05)
    assert solution.stopped == "time"
    assert 0 < solution.value.width < np.inf
