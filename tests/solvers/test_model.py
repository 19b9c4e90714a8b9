import numpy as np
import pytest
from scipy import sparse

import policycast as pc

WEAR = [[0.9, 0.1], [0.0, 1.0]]
RENEW = [[1.0, 0.0], [1.0, 0.0]]
SENSOR = [[0.7, 0.2, 0.1], [0.0, 0.3, 0.7]]


def model(**changes):
    arguments = {
        "transitions": [WEAR, RENEW],
        "emissions": SENSOR,
        "costs": [[0, 50], [10, 60]],
        "discount": 0.9,
        "states": ["sound", "failed"],
        "actions": ["wait", "replace"],
    }
    return pc.Model(**arguments | changes)


def test_sparse_and_dense_input_give_one_model():
    other = model(transitions=[sparse.coo_array(WEAR), sparse.csc_matrix(RENEW)], emissions=[SENSOR] * 2)
    assert (other.stacked_transitions != model().stacked_transitions).nnz == 0
    assert (other.stacked_emissions != model().stacked_emissions).nnz == 0


def test_it_keeps_no_hold_on_the_callers_arrays_and_cannot_be_changed():
    costs = np.array([[0.0, 50], [10, 60]])
    made = model(costs=costs)
    costs[0, 0] = 7
    assert made.costs[0, 0] == 0
    with pytest.raises(ValueError, match="read-only"):
        made.costs[0, 0] = 7


def test_costs_by_outcome_are_averaged_by_their_chances():
    costs = np.random.default_rng(0).random((2, 2, 2, 3))
    expected = np.einsum("ast,to,asto->as", [WEAR, RENEW], SENSOR, costs)
    assert model(costs=costs).costs == pytest.approx(expected, rel=1e-14)
    assert model(costs=None, rewards=costs).costs == pytest.approx(-expected, rel=1e-14)


def test_a_tiny_chance_is_kept():
    assert model(transitions=[[[1, 1e-300], [0, 1]], RENEW]).transitions[0][0, 1] == 1e-300


def test_a_rounded_row_is_rescaled_with_one_warning():
    with pytest.warns(pc.PolicycastWarning, match="rescaled") as caught:
        made = model(transitions=[[[0.9001, 0.1], [0, 1.0002]], RENEW])
    assert len(caught) == 1
    assert made.transitions[0].sum(axis=1) == pytest.approx(1, rel=1e-15)


def test_all_bad_rows_are_named_at_once():
    with pytest.raises(pc.InputError) as caught:
        model(transitions=[[[1.5, 0.5], [1.2, -0.2]], [[np.nan, 1], [0, 0]]])
    for action in "wait", "replace":
        for state in "sound", "failed":
            assert f"action '{action}', state '{state}'" in str(caught.value)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"emissions": np.transpose(SENSOR)}, r"shape \(2, 3\).*shape \(3, 2\).*transposed"),
        ({"costs": [0, 1]}, "must have shape"),
        ({"costs": [[0, np.inf], [0, 0]]}, "action 'wait', state 'failed' is not a finite number"),
        ({"rewards": [[0, 0], [0, 0]]}, "either costs or rewards"),
        ({"discount": 1.01}, "between 0 and 1"),
        ({"start": "faild"}, "did you mean 'failed'"),
        ({"states": ["a", "a"]}, "more than once"),
        ({"default_target": "broken"}, "unknown state 'broken'"),
    ],
)
def test_bad_arguments_are_named(changes, message):
    with pytest.raises(pc.InputError, match=message):
        model(**changes)


def test_a_name_wins_over_an_index():
    assert model(states=["1", "2"], start="1").start.tolist() == [1, 0]


def test_update_follows_bayes_rule_and_refuses_the_impossible():
    assert model().update("sound", "wait", 1) == pytest.approx([0.18 / 0.21, 0.03 / 0.21])
    with pytest.raises(pc.InputError, match="impossible"):
        model().update("failed", "wait", 0)


def test_a_list_of_targets_may_hold_names_with_commas():
    made = pc.Model([np.eye(4)], costs=[[0] * 4], discount=0.5, states=["a", "a,b", "c", "(1, 2)"])
    assert made.labels.resolve("c, a,b,(1, 2)")[1].tolist() == [False, True, True, True]
    assert made.labels.resolve("a,c")[1].tolist() == [True, False, True, False]
