"""Models of kinds that have misled other solvers."""

import numpy as np
import pytest

import policycast as pc


def test_listening_has_a_value_where_no_listening_vector_is_best(cases):
    model = pc.examples.tiger()
    policy, sure = pc.read_policy(cases / "tiger.alpha", model), [1, 0]
    listen = model.actions.index("listen")
    assert policy.action(sure) != listen
    chances = sure @ model.transitions[listen] @ model.emissions[listen]
    ahead = [policy.cost(model.update(sure, listen, seen)) for seen in range(2)]
    cost = model.costs[listen] @ sure + model.discount * chances @ ahead
    assert model.sign * cost == pytest.approx(25.98, abs=0.005)


def test_a_discount_near_one_honours_the_time_limit_and_reports_its_gap(cases):
    model = pc.read_model(cases / "component-hard.pomdp", discount=0.99999)
    solution = pc.solve(model, gap=1e-12, time_limit=0.05)
    assert solution.stopped == "time"
    assert 0 < solution.value.width < np.inf
