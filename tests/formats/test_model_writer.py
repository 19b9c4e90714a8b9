import re

import numpy as np
import pytest

from formats_support import assert_same_model, random_model, refusal
from policycast.examples import component
from policycast.formats import read_model, write_model
from policycast_solvers.errors import PolicycastWarning
from policycast_solvers.model import Model


@pytest.mark.parametrize("suffix", [".pomdp", ".mdp"])
@pytest.mark.parametrize("seed", range(25))
def test_no_digit_is_lost(tmp_path, seed, suffix):
    model, path = random_model(np.random.default_rng(seed), suffix == ".pomdp"), tmp_path / f"m{suffix}"
    write_model(model, path)
    assert_same_model(read_model(path), model)
    assert read_model(path).values == model.values
    assert not re.search(r"\de", path.read_text())  # R's pomdpSolve reads no exponent


def test_costs_can_be_written_as_rewards(tmp_path):
    path = tmp_path / "m.pomdp"
    write_model(component(), path, values="reward")
    assert "values: reward\n" in path.read_text()
    assert "R: replace : failed : * : * -125.0\n" in path.read_text()
    assert_same_model(read_model(path), component())


def test_forbidden_names_are_respelt_and_stay_distinct(tmp_path):
    states = ["very bad", "very_bad", "1", "reset", "us\xe9", "\u597d", "\u574f"]
    model = Model([np.eye(7)], costs=[range(7)], discount=0.9, states=states)
    with pytest.warns(PolicycastWarning, match="6 names were respelt"):
        write_model(model, tmp_path / "m.mdp")
    again = read_model(tmp_path / "m.mdp")
    assert again.states == ("very_bad_0", "very_bad", "s1", "reset_", "use", "s", "s_6")
    assert again.costs.tolist() == [list(range(7))]


def test_an_mdp_with_a_known_start_can_be_a_pomdp(tmp_path):
    model = Model([[[0.5, 0.5], [0, 1]]], costs=[[[1, 3], [0, 5]]], discount=0.9, start=0)
    write_model(model, tmp_path / "m.pomdp")
    again = read_model(tmp_path / "m.pomdp")
    assert again.emissions[0].toarray().tolist() == [[1, 0], [0, 1]]
    assert again.costs.tolist() == [[2, 5]]


def test_what_the_format_cannot_hold_is_refused(tmp_path):
    tables = {"transitions": [np.eye(2)] * 2, "costs": np.zeros((2, 2)), "discount": 0.9}
    restricted = Model(**tables, allowed=[[1, 1], [1, 0]])
    assert "only in some states" in refusal(write_model, restricted, tmp_path / "m.mdp")
    assert "random first state" in refusal(write_model, Model(**tables), tmp_path / "m.pomdp")
    assert "has no observations" in refusal(write_model, component(), tmp_path / "m.mdp")
    assert "must end in .pomdp or .mdp" in refusal(write_model, component(), tmp_path / "m.pomdpx")
    assert not list(tmp_path.iterdir())
