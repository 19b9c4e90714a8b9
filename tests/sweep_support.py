"""A model with closed forms, and ways to wait for other processes."""

import time

import policycast as pc

PATIENCE = 120  # seconds; reached only if something is wrong

# With one action, the life is geometric: its mean is 1 / risk.
BULB = """
version = 1
discount = 0.9
states = ["lit", "dark"]
actions = ["wait"]
start = "lit"
default_target = "dark"

[parameters]
risk = { value = 0.1, min = 0, max = 1 }
loss = 10

[transitions.wait]
lit = ["1 - risk", "risk"]
dark = "dark"

[costs]
by_state = { dark = "loss" }
"""


def bulb(risk, loss=10.0):
    moves = [[[1 - risk, risk], [0, 1]]]
    names = {"states": ["lit", "dark"], "start": "lit", "default_target": "dark"}
    return pc.Model(moves, costs=[[0, loss]], discount=0.9, **names)


def bulb_cost(risk, loss=10.0, discount=0.9):
    return loss / (1 - discount) * discount * risk / (1 - discount * (1 - risk))


def risk_of(model):
    return float(model.transitions[0][0, 1])


def untimed(results):
    if not isinstance(results, dict):
        return results
    return {name: untimed(value) for name, value in results.items() if name != "seconds"}


def wait_until(condition):
    give_up = time.monotonic() + PATIENCE
    while not (found := condition()):
        assert time.monotonic() < give_up, "waited in vain"
        time.sleep(0.02)
    return found


def is_alive(pid):
    import psutil

    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
