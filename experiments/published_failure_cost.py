"""The component of Li & Pozzi (2021): how the cost of failure and the inspections' error change its risk."""

import policycast as pc
from outputs import picture, place, show

COSTS = (0, 20, 45, 90, 150, 200, 300, 450, 600, 800, *range(1000, 3001, 250))
ERRORS = (0.05, 0.1, 0.2)
PRINTED = (0, 90, 300, 1000, 3000)
FIGURES = {"passage.mean": "Mean years", "passage.reliability_index": "20-year index"}


def study(costs=COSTS, errors=ERRORS, jobs=-1):
    vary = {"error": errors, "failure_cost": costs}
    return pc.sweep(pc.examples.component, vary, "failed", within=20, gap=1e-5, jobs=jobs)


def figures(sweep):
    columns = [COSTS.index(cost) for cost in PRINTED]
    yield "Failure cost", None, PRINTED
    for figure, words in FIGURES.items():
        for error, row in zip(ERRORS, sweep.array(figure), strict=True):
            yield f"{words}, error {error}", None, row[columns]


if __name__ == "__main__":
    sweep = study()
    sweep.write_csv(place("failure_cost_points.csv"))
    show("failure_cost", "The component: failure cost against inspection error", figures(sweep))
    with picture("failure_cost", "The component: failure cost against inspection error", 2) as axes:
        for ax, figure in zip(axes, FIGURES, strict=True):
            pc.plots.sweep_curves(sweep, figure, model=pc.examples.component(), ax=ax)
            ax.set_xlabel("Failure cost")
