import json
from pathlib import Path

import pytest


def test_the_component_without_inspection(ask):
    found = ask("voi component.pomdp --without inspect --figures flow -o voi.json -o voi.svg")
    assert found["flow"]["lower"] - 5e-4 <= 7.924 <= found["flow"]["upper"] < 1.01 * found["flow"]["lower"]
    assert (found["stopped"], found["values"], found["break_even"]["upper"]) == ("width", "cost", "inf")
    assert json.loads(Path("voi.json").read_text())["flow"] == found["flow"]
    assert "Cost saved" in Path("voi.svg").read_text()


def test_a_sweep_of_a_short_life_resumes(ask, shell):
    line = "voi example:deck --horizon 1 --terminal s5=900 --vary worst_cost=2000,9000 --jobs 1"
    found = ask(f"{line} -o voi.csv")
    alone = ask("voi example:deck --horizon 1 --terminal s5=900 --set worst_cost=9000 --figures flow")
    assert found["points"][1]["flow"] == pytest.approx(alone["flow"], rel=0.01)
    assert alone["flow"]["lower"] > 0
    assert "flow.upper" in Path("voi.csv").read_text()
    assert "2 of them saved earlier" in shell(line).out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("machine.mdp", "always seen"),
        ("example:tiger", "--without"),
        ("example:component --discount 1", "--horizon"),
        ("example:component --jobs 2", "needs --vary"),
        ("example:component --vary error=0.1,0.2 --without look", "'look'"),
        ("example:component --vary error=0.1,0.2 --show flow.lower", "--show takes"),
        ("example:component -o voi.csv", ".json"),
    ],
)
def test_bad_input_is_named(shell, line, message):
    outcome = shell(f"voi {line}")
    assert outcome.status == 2
    assert message in outcome.err


@pytest.mark.slow
def test_run_reports_it_unless_told_not_to(shell):
    line = "run example:tiger --runs 30 --certify-time 0 --json"
    results = json.loads(shell(f"{line} --without listen --voi-time 30").out)
    # Never listening, a door earns -45 a step; seeing the tiger, 10.
    assert results["voi"]["perfect"]["lower"] == pytest.approx(55 / 0.05, rel=0.01)
    assert "--without listen" in results["inputs"]["command"]
    assert 'data-key="/voi/flow/lower"' in Path("results/report.html").read_text()
    for options in ("", "--without listen --voi-time 0"):
        assert "voi" not in json.loads(shell(f"{line} --no-report {options}").out)
