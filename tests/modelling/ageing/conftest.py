import json

import numpy as np
import pytest
from scipy import stats

import policycast as pc


@pytest.fixture(scope="session")
def beam_case(cases):
    return json.loads((cases / "ageing-beam.json").read_text())


@pytest.fixture(scope="session")
def beam_table(beam_case):
    """By quadrature, to seven digits."""
    table = np.array(beam_case["recomputed"]["reliability"]["unconditional_steps_0_to_20"])
    return table / table.sum(axis=1, keepdims=True)


@pytest.fixture(scope="session")
def drifting():
    """Makes a structure whose damage is a standard normal number plus a quarter of its age."""

    def make(thresholds=(1, 2), performance=lambda age, x: x + age / 4, worse="higher", **options):
        return pc.ageing.Physics({"x": stats.norm()}, performance, thresholds, worse=worse, **options)

    return make
