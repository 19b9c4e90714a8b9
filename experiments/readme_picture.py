"""Draws the README's picture of the bundled component: `python experiments/readme_picture.py [FILE]`."""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import policycast as pc

file = Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parents[1] / "docs/images/component.png"

model = pc.examples.component()
policy = pc.solve(model).policy
failure = pc.first_passage(pc.joint_chain(model, pc.optimal_regions(model, policy)), "failed")
runs = pc.simulate(model, policy, "failed", runs=5000, seed=0)

figure = Figure(figsize=(11.5, 4.0), layout="constrained")
figure.get_layout_engine().set(wspace=0.06)
left, middle, right = figure.subplots(1, 3, width_ratios=[1, 1.25, 1])
pc.plots.policy_map(model, policy, ax=left)
pc.plots.forecast_map(failure, within=20, ax=middle)
pc.plots.passage_cdf(failure, simulation=runs, ax=right)
file.parent.mkdir(parents=True, exist_ok=True)
figure.savefig(file, dpi=130)
print(f"Wrote {file}")
