"""The rows that experiments/published_belief_triangle.py prints for the component's given policy."""

import pytest

from published_support import experiment

SCRIPT = experiment("published_belief_triangle")


def test_ranges_over_the_triangle_and_along_the_line():
    rows = SCRIPT.over_beliefs(SCRIPT.graph_chain(SCRIPT.MODEL, SCRIPT.POLICY))
    expected = [(223.7, 270.5), (0.0640, 0.2276), (0.1639, 0.3096), 0.784, (35.4, 63.8), (0.231, 0.282)]
    for (quantity, _, computed), reference in zip(rows, expected, strict=True):
        assert computed == pytest.approx(reference, rel=2e-3), quantity
