"""Lives, inspections, changes by step and parts survive a file, or the file is refused."""

import os

import numpy as np
import pytest

import policycast as pc
from formats_support import random_rows, refusal
from plan_support import random_parts, random_plan
from policycast.formats.conversion import write_converted
from policycast.formats.models import ModelFile
from policycast_solvers.arrays import assign
from policycast_solvers.outcomes import outcomes
from toml_support import assert_identical

ROUNDS = int(os.environ.get("POLICYCAST_ROUND_TRIPS", 8))
NAMES = [
    "0",
    "a b",
    "*",
    '"',
    " a ",
    "rest",
    "state",
    "from_step",
    "inspection",
    "result",
    "identity",
    "# 1",
    "cost",
]


def assert_same_steps(found, wanted):
    assert_identical(found, wanted)
    for name in ("horizon", "max_inspections", "title"):
        assert getattr(found, name) == getattr(wanted, name)
    assert found.terminal_costs.tolist() == wanted.terminal_costs.tolist()
    assert found.inspections.tolist() == wanted.inspections.tolist()
    assert [step for step, _ in found.changes] == [step for step, _ in wanted.changes]
    for step in (0, *dict(wanted.changes)):
        tables = [vars(outcomes(model.at_step(step))).values() for model in (found, wanted)]
        for ours, theirs in zip(*tables, strict=True):
            np.testing.assert_array_equal(ours, theirs)


def names(rng, count):
    return rng.permutation(NAMES)[:count].tolist()


def by_parts(rng):
    states, actions, results = names(rng, 3), names(rng, 5), names(rng, 2)
    most, monitored = int(rng.integers(3)), rng.random() < 0.6

    def step():
        parts = random_parts(rng, max_inspections=most)
        look, probe = parts["inspections"].values()
        looks = pc.Inspection(look.readings, look.cost, results), pc.Inspection(np.eye(3), probe.cost[0])
        watch = pc.Inspection(parts["monitoring"].readings, rng.integers(2, size=3), results)
        parts["maintenance"] = dict(zip(actions, parts["maintenance"].values(), strict=False))
        parts["inspections"] = dict(zip(actions[3:], looks, strict=True))
        return pc.maintenance_model(**parts | {"monitoring": watch if monitored else None}, states=states)

    first = step()
    return first.with_changes({at: step() if at < 4 else first for at in (2, 4, 5)[: rng.integers(4)]})


def by_tables(rng):
    observed, sense = rng.random() < 0.7, str(rng.choice(["costs", "rewards"]))
    labels = {"states": names(rng, 3), "actions": names(rng, 3), "discount": 0.9}
    if observed:
        labels |= {"observations": names(rng, 2), "inspections": [2], "max_inspections": 2}
    pool = random_rows(rng, 2, 3, 3)

    def step():
        shape = (3, 3, 3, 2)[: rng.integers(2, 4 + observed)]
        amounts = {sense: rng.normal(size=shape) * (rng.random(shape) < 0.5)}
        sights = random_rows(rng, 3, 3, 2) if observed else None
        return pc.Model([*pool[rng.integers(2, size=2)], np.eye(3)], sights, **amounts, **labels)

    return step().with_changes({at: step() for at in (1, 7)[: rng.integers(3)]})


@pytest.mark.parametrize("suffixes", [("toml", "xlsx"), ("xlsx", "toml")])
@pytest.mark.parametrize("make", [by_parts, by_tables])
def test_nothing_is_lost_by_writing_and_then_converting(tmp_path, make, suffixes):
    first, second = (tmp_path / f"m.{suffix}" for suffix in suffixes)
    for seed in range(ROUNDS):
        rng = np.random.default_rng([seed, suffixes[0] == "toml"])
        terminal = [0, 2.5, rng.normal(size=3)][seed % 3]
        model = make(rng).with_horizon([None, 6][seed % 2], terminal).with_start(1).with_discount(0.5)
        pc.write_model(model, first)
        source = ModelFile(first)
        assert_same_steps(source.model(), model)
        assert (source.model().parts is None) == (make is by_tables)
        assert write_converted(source, model, second, parameters={}, replaced=(), as_rewards=False) == []
        assert_same_steps(pc.read_model(second), model)


def test_rewards_keep_the_changes_and_the_terminal_values(tmp_path):
    steps = [pc.Model([np.eye(2)], costs=[[1, cost]], discount=1) for cost in (2, 5)]
    model = steps[0].with_changes({3: steps[1]}).with_horizon(4, [0, 7])
    pc.write_model(model, costs := tmp_path / "costs.toml")
    pc.write_model(model, written := tmp_path / "written.toml", as_rewards=True)
    converted = tmp_path / "converted.xlsx"
    write_converted(ModelFile(costs), model, converted, parameters={}, replaced=(), as_rewards=True)
    for again in map(pc.read_model, (written, converted)):
        assert (again.values, again.terminal_costs.tolist()) == ("reward", [0, 7])
        assert again.at_step(3).costs.tolist() == [[1, 5]]


def test_parts_that_no_longer_fit_the_tables_are_not_written(tmp_path):
    def built(cost):
        return pc.maintenance_model(np.eye(2), {"wait": pc.Maintenance(cost=cost)}, discount=0.9)

    model = built(1)
    assign(model, step_costs=built(2).step_costs)
    pc.write_model(model, path := tmp_path / "m.toml")
    assert pc.read_model(path).costs.tolist() == [[2, 2]]


def test_a_spread_that_only_parts_can_hold_is_not_dropped(tmp_path):
    deck, path = pc.read_model("example:deck"), tmp_path / "m.toml"
    assert "parts are costs" in refusal(lambda: pc.write_model(deck, path, as_rewards=True))
    labels = {name: getattr(deck, name) for name in ("states", "actions", "observations", "discount")}
    plain = pc.Model(deck.transitions, deck.emissions, costs=deck.costs, **labels)
    assert "not all steps have like parts" in refusal(pc.write_model, deck.with_changes({2: plain}), path)
    assert not path.exists()


@pytest.mark.parametrize("suffix", ["pomdp", "pomdpx", "npz", "mat"])
def test_formats_without_steps_refuse(tmp_path, suffix):
    path, life = tmp_path / f"m.{suffix}", pc.examples.tiger().with_horizon(3, 1)
    assert "horizon of 3" in refusal(pc.write_model, life, path)
    assert "has inspections" in refusal(pc.write_model, pc.read_model("example:deck"), path)
    assert not path.exists()
    with pytest.warns(pc.PolicycastWarning, match="leaves out the terminal values"):
        pc.write_model(life.with_horizon(None), path)


@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_a_plan_keeps_its_missing_links_names_and_start(tmp_path, suffix):
    rng, path = np.random.default_rng(0), tmp_path / f"plan.{suffix}"
    model = pc.maintenance_model(**random_parts(rng, horizon=3))
    loops = random_plan(rng, model)
    links = np.where(rng.random(loops.successors.shape) < 0.3, -1, loops.successors)
    links[0] = -1
    plan = pc.Controller(loops.actions, links, start=2, nodes=["2.0", "1/a", "0", "step 1"])
    pc.write_controller(plan, path, model)
    again = pc.read_controller(path, model)
    assert (again.nodes, again.start.indices.tolist()) == (plan.nodes, [2])
    assert (again.actions.tolist(), again.successors.tolist()) == (plan.actions.tolist(), links.tolist())


@pytest.mark.parametrize("beliefs", [None, np.eye(2)])
def test_a_pg_file_cannot_say_where_a_plan_starts(tmp_path, beliefs):
    plan = pc.Controller([0, 1], [[1, 1], [-1, -1]], start=0, beliefs=beliefs)
    model = pc.examples.tiger().with_horizon(2)
    assert "must start in node '0'" in refusal(pc.write_controller, plan, tmp_path / "plan.pg", model)


@pytest.mark.parametrize("suffix", ["alpha", "policy"])
def test_vectors_go_with_a_model_that_needs_a_plan(tmp_path, suffix):
    deck, path = pc.read_model("example:deck"), tmp_path / f"first.{suffix}"
    pc.write_policy(pc.AlphaPolicy([[1, 2, 3, 4, 5]], [6]), path, deck)
    assert pc.read_policy(path, deck).vectors.tolist() == [[1, 2, 3, 4, 5]]
    assert "has 5 states" in refusal(pc.write_policy, pc.AlphaPolicy([[1, 2]], [0]), path, deck)
