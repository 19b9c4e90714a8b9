"""The nine k-out-of-n systems of Bhustali, Morato, Papakonstantinou & Andriotis (2026)."""

import json
from pathlib import Path

import numpy as np

import policycast as pc

CASES = json.loads((Path(__file__).parent / "cases" / "k-out-of-n.json").read_text())
NAMES = tuple(CASES)  # "1-of-2" to "4-of-4"


def published_bounds(name):
    """SARSOP's published lower and upper bound on the optimal cost."""
    return tuple(CASES[name]["published_cost_bounds"])


def load(name):
    """The partly observed model of one system."""
    case = CASES[name]
    return pc.system_model(
        [_component(part, case) for part in case["components"]],
        name,
        down="failed",
        failure_cost=case["failure_cost"],
        mobilisation_cost=case["mobilisation_cost"],
    )


def _component(part, case):
    no_news = [[1, 0, 0]] * 3
    return pc.Model(
        [part["deteriorate"], part["replace"], part["deteriorate"]],
        [no_news, no_news, part["inspect"]],
        costs=np.outer([0, part["replace_cost"], part["inspect_cost"]], np.ones(3)),
        discount=case["discount"],
        start=case["start_per_component"],
        states=["intact", "damaged", "failed"],
        actions=["wait", "replace", "inspect"],
        observations=["good", "poor", "down"],
    )
