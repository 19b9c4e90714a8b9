from pathlib import Path

import numpy as np
import pytest
from pytest import approx  # noqa: PT013

import policycast as pc


@pytest.fixture
def decay(shell):
    Path("decay.csv").write_text(",up,down\nup,0.9,0.1\ndown,0,1\n")
    return "analyze decay.csv --start up"


def test_the_whole_passage_law_of_a_bare_matrix(ask, decay):
    result = ask(f"{decay} --target down --within 2 --curve 2 --quantiles 0.5,1 --moments 2 --path --after 2")
    passage = result["passage"]
    assert result["value"] is None
    assert passage["curve"] == {
        "pmf": approx([0, 0.1, 0.09]),
        "cdf": approx([0, 0.1, 0.19]),
        "hazard": approx([0, 0.1, 0.1]),
    }
    assert passage["quantiles"] == {"0.5": 7, "1.0": "inf"}
    assert passage["moments"] == approx([10, 190])
    assert passage["reliability_index"] == approx(0.877896)
    assert passage["path"] == {"steps": 1, "probability": approx(0.1), "states": ["up", "down"]}
    assert result["after"]["2"]["states"] == approx({"up": 0.81, "down": 0.19})


@pytest.mark.parametrize(
    ("options", "mean"),
    [
        ("--costs 1,0", 10),
        ("--costs 1,1", "inf"),
        ("--costs up=2 --discount 0.5", approx(2 / 0.55)),
        ("--costs 1 --until down --terminal down=100", 110),
        ("--costs 1 --horizon 3 --discount 0.5 --undiscounted", 3),
        ("--costs 0 --horizon 2 --terminal 0,1", 0.19),
    ],
)
def test_totals(ask, decay, options, mean):
    assert ask(f"{decay} {options}")["value"]["mean"] == (
        approx(mean) if isinstance(mean, int | float) else mean
    )


def test_infinity_is_text_and_the_undefined_is_null(ask, decay):
    result = ask(f"{decay} --start down --target up --path")
    assert (result["passage"]["mean"], result["passage"]["mean_if_reached"]) == ("inf", None)
    assert "never reached" in result["missing"]["passage.mean_if_reached"]


def test_a_sink_and_a_cycle(ask):
    Path("cycle.txt").write_text("0 .5 .5 0\n0 1 0 0\n0 0 0 1\n0 0 1 0\n")
    result = ask("analyze cycle.txt --start 0 --structure --matrices")
    found = result["structure"]
    assert list(result["long_run"]["states"].values()) == approx([0, 0.5, 0.25, 0.25])
    assert (found["period"], found["absorbing"], found["ergodic"]) == (2, ["1"], False)
    assert found["classes"][0]["leads_to"] == [1, 2]
    assert found["classes"][2]["long_run"] == {"2": 0.5, "3": 0.5}
    assert result["matrices"]["mean"][2] == ["inf", "inf", 2, 1]


@pytest.mark.parametrize("policy", ["wait,fix,fix", "new=wait,worn,broken=fix"])
def test_an_mdp_under_a_given_policy(ask, policy):
    result = ask(f"analyze machine.mdp --actions {policy} --target broken --structure --matrices")
    assert result["passage"]["probability"] == 0
    assert result["structure"]["unreachable_states"] == ["broken"]
    assert result["matrices"]["states"] == ["new", "worn", "broken"]
    assert result["matrices"]["mean"][1][1] == approx(11)
    assert result["long_run"]["per_step"] == approx(3 / 11)


@pytest.mark.parametrize("start", ["failed", "3", "0,0,0,1", "failed=1"])
def test_another_start(ask, start):
    result = ask(f"analyze component.pomdp --graph component.pg --start {start}")
    assert result["value"]["mean"] == approx(145.070, abs=1e-3)


def test_a_system_has_each_components_marginals(ask):
    part = pc.Model([[[0.9, 0.1], [0.5, 0.5]]], costs=np.zeros((1, 2)), discount=0.9, states=["ok", "bad"])
    system = pc.system_model({"a": part, "b": part}, "parallel", down="bad", failure_cost=1)
    pc.write_model(system, "system.toml")
    sets = ask("analyze system.toml")["long_run"]["sets"]
    assert (sets["a.bad"], sets["system.down"]) == approx((1 / 6, 1 / 36))
