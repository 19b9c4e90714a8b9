"""The inputs that several published_*.py scripts share."""

import json
from pathlib import Path

import numpy as np

import policycast as pc

CASES = Path(__file__).parent / "cases"


def mdp_example(number):
    """The inputs and figures of one MDP example of Li & Pozzi (2021)."""
    return json.loads((CASES / "mdp-cases.json").read_text())[f"example_{number}"]


def component_and_policy():
    """The four-state component, and SARSOP's policy for it."""
    model = pc.examples.component()
    return model, pc.read_policy(CASES / "component.policy", model)


def triangle(divisions):
    """A regular mesh on the component's beliefs that rule out failure."""
    steps = range(divisions + 1)
    return (
        np.array([(divisions - i - j, i, j, 0) for i in steps for j in steps[: len(steps) - i]]) / divisions
    )
