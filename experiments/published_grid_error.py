"""The component of Li & Pozzi (2021): optimal regions against a grid of 20,100 points on the triangle.

A grid has errors of its own, so several are tried.
"""

import numpy as np

import policycast as pc
from inputs import component_and_policy, triangle
from outputs import picture, show

MODEL, POLICY = component_and_policy()
DIVISIONS = 199
POINTS = triangle(DIVISIONS)
GRIDS = {
    "Nearest point": (pc.joint_chain, {"divisions": DIVISIONS}),
    "Freudenthal cells": (pc.joint_chain, {"divisions": DIVISIONS, "successor": "freudenthal"}),
    "Nearest point, nodes only": (pc.node_chain, {"divisions": DIVISIONS}),
    "Refined grid": (pc.joint_chain, {}),
}


def on_regions():
    return pc.first_passage(pc.joint_chain(MODEL, pc.optimal_regions(MODEL, POLICY), whole=True), "failed")


def on_grid(name):
    build, options = GRIDS[name]
    return pc.first_passage(
        build(MODEL, pc.belief_grid(MODEL, POLICY, whole=True, **options), whole=True), "failed"
    )


def errors(forecast, reference, figure):
    """The median, 95th percentile and largest size of the relative error over the points, in per cent."""
    sizes = abs(figure(forecast.over(POINTS)) / figure(reference.over(POINTS)) - 1)
    return 100 * np.quantile(sizes, [0.5, 0.95, 1])


def figures(regions, grids):
    yield "Points", 20_100, len(POINTS)
    for name, grid in grids.items():
        yield f"{name}: mean years from intact", None, grid.mean
        yield f"{name}: error in mean years", "mostly 1 to 2", errors(regions, grid, lambda time: time.mean)
        yield f"{name}: error within 20 years", None, errors(regions, grid, lambda time: time.within(20))


if __name__ == "__main__":
    regions, grids = on_regions(), {name: on_grid(name) for name in GRIDS}
    title = "Optimal regions against grids"
    show("grid_error", f"{title} (errors in %: median, 95th percentile, largest)", figures(regions, grids))
    with picture("grid_error", f"{title}: mean years to failure", 2, 2) as axes:
        for ax, (name, grid) in zip(axes, grids.items(), strict=True):
            pc.plots.error_map(regions, grid, ax=ax).set_title(name, fontsize=10)
