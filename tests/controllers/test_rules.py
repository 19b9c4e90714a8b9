import numpy as np
import pytest

import policycast as pc

G, P, FIX, LOSS = 0.9, 0.1, 5.0, 40.0
ALARMS = {"down": "replace"}


def bulb(emissions=None, **changes):
    """It fails with P a step, also in the step that replaces it."""
    new = [1 - P, P]
    return pc.Model(
        [[new, [0, 1]], [new, [0, 1]], [new, new]],
        emissions,
        costs=np.add.outer([0, 1, FIX], [0, LOSS]),
        discount=G,
        states=["up", "down"],
        actions=["wait", "inspect", "replace"],
        observations=None if emissions is None else ["up", "down"],
        **{"start": "up"} | changes,
    )


SEEN = bulb(np.eye(2))
HIDDEN = bulb([[[1, 0], [1, 0]], np.eye(2), [[1, 0], [1, 0]]])


def cost(model, controller):
    return pc.total_cost(pc.joint_chain(model, controller)).mean


def actions_after(model, controller, observations):
    node, taken = controller.start.indices[0], []
    for observation in [*observations.split(), None]:
        taken.append(model.actions[controller.actions[node]])
        if observation:
            node = controller.successors[node, model.observations.index(observation)]
    return " ".join(taken)


@pytest.mark.parametrize("model", [SEEN, bulb()], ids=["POMDP", "MDP"])
def test_run_to_failure(model):
    rule = pc.run_to_failure(model, alarms=ALARMS)
    assert cost(model, rule) == pytest.approx(G / (1 - G) * P * (FIX + LOSS), rel=1e-12)
    assert pc.first_passage(pc.joint_chain(model, rule), "action:replace").mean == pytest.approx(1 / P)


@pytest.mark.parametrize("age", [1, 2, 7, 300])
def test_age_replacement_follows_renewal_theory(age):
    lives = np.arange(1, age + 1)
    failing, surviving = P * (1 - P) ** (lives - 1), (1 - P) ** age
    failed, reached = failing @ G**lives, surviving * G**age
    rule = pc.replace_at_age(SEEN, age, replace="replace", alarms=ALARMS)
    expected = (failed * (FIX + LOSS) + reached * FIX) / (1 - failed - reached)
    assert cost(SEEN, rule) == pytest.approx(expected, rel=1e-12)
    rate = pc.long_run(pc.joint_chain(SEEN, rule)).actions["replace"]
    assert 1 / rate == pytest.approx(failing @ lives + surviving * age, rel=1e-12)


@pytest.mark.parametrize("age", [1, 4])
def test_block_replacement_of_a_hidden_state(age):
    steps = np.arange(1, age + 1)
    cycle = LOSS * (1 - (1 - P) ** steps) @ G**steps + FIX * G**age
    rule = pc.replace_at_age(HIDDEN, age, replace="replace")
    assert cost(HIDDEN, rule) == pytest.approx(cycle / (1 - G**age), rel=1e-12)


@pytest.mark.parametrize("interval", [2, 3, 10])
def test_periodic_inspection_of_a_hidden_failure(interval):
    # Each interval starts as new: either the reading was "up", or its first step replaces.
    steps = np.arange(1, interval + 1)
    down = 1 - (1 - P) ** steps
    cycle = LOSS * down @ G**steps + G ** (interval - 1) + FIX * down[-1] * G**interval
    rule = pc.inspect_every(HIDDEN, interval, inspect="inspect", readings=ALARMS)
    assert cost(HIDDEN, rule) == pytest.approx(cycle / (1 - G**interval), rel=1e-12)
    found = pc.first_passage(pc.joint_chain(HIDDEN, rule), "action:replace")
    assert found.mean == pytest.approx(interval / down[-1], rel=1e-12)


COMPONENT = pc.examples.component()


@pytest.mark.parametrize(
    ("interval", "observations", "actions"),
    [
        (3, "poor poor good poor poor poor", "wait wait inspect wait wait inspect repair"),
        (3, "good good fair fair good good", "wait wait inspect repair wait inspect wait"),
        (3, "down good good down", "wait replace wait inspect replace"),
        (1, "good poor poor down", "inspect inspect repair inspect replace"),
    ],
)
def test_readings_count_only_after_an_inspection_and_alarms_always(interval, observations, actions):
    readings = {"fair,poor": "repair"}
    rule = pc.inspect_every(COMPONENT, interval, inspect="inspect", readings=readings, alarms=ALARMS)
    assert actions_after(COMPONENT, rule, observations) == actions


def test_a_model_that_is_always_read_can_be_heeded_less_often():
    rule = pc.inspect_every(SEEN, 2, inspect="wait", readings=ALARMS)
    assert actions_after(SEEN, rule, "down down down") == "wait wait replace wait"


def test_a_repair_does_not_restart_the_age():
    rule = pc.replace_at_age(COMPONENT, 3, replace="replace", alarms={("fair", "poor"): "repair", **ALARMS})
    expected = "wait repair wait replace wait replace wait"
    assert actions_after(COMPONENT, rule, "poor good poor good down good") == expected


def test_an_mdp_answers_its_first_state_and_takes_sets_of_states():
    model = bulb(start=[0.5, 0.5], allowed=[[1, 0], [1, 0], [1, 1]], state_sets={"dark": ["down"]})
    rule = pc.run_to_failure(model, alarms={"dark": "replace"})
    assert cost(model, rule) == pytest.approx((0.5 + G / (1 - G) * P) * (FIX + LOSS), rel=1e-12)
    with pytest.raises(pc.InputError, match="wait"):
        cost(model, pc.replace_at_age(model, 3, replace="replace"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"age": 0}, "the age must be a whole number of at least 1"),
        ({"age": 2.5}, "the age must be a whole number"),
        ({"replace": "renew"}, "unknown action 'renew'"),
        ({"wait": "replace"}, "wait and replace are both 'replace'"),
        ({"alarms": {"failed": "replace"}}, "unknown observation 'failed'"),
        ({"alarms": "down"}, "must map observations to actions"),
        ({"alarms": {"down": "replace", "poor,down": "repair"}}, "'down' with both 'replace' and 'repair'"),
    ],
)
def test_bad_input_names_its_cause(options, message):
    with pytest.raises(pc.InputError, match=message):
        pc.replace_at_age(COMPONENT, **{"age": 5, "replace": "replace"} | options)


def test_an_endless_clock_is_refused_at_once():
    with pytest.raises(pc.TooLargeError, match="100,000 nodes"):
        pc.inspect_every(COMPONENT, 10**12, inspect="inspect", readings={})
