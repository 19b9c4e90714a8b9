"""Ten million runs of the component's belief policy, beside its exact and certified years to failure.

Run with a number for fewer runs.
"""

import sys

import policycast as pc
from inputs import component_and_policy
from outputs import picture, show

MODEL, POLICY = component_and_policy()
YEARS = 20


def figures(comparison):
    runs, sample = comparison.simulation, comparison.simulation.passage
    yield "Runs; cut off", None, (runs.runs, sample.cut_off)
    for name, words, published in (("mean", "Mean years", "294 to 300"), ("within", "Within 20 years", None)):
        simulated = comparison.methods["monte_carlo"].passage
        truth = getattr(comparison.certificate, name)
        yield f"{words}, simulated", published, simulated[name]
        yield f"{words}: standard error", None, simulated[f"{name}_se"]
        yield f"{words}, certified", None, (truth.lower, truth.upper)
        yield f"{words}, optimal regions", None, comparison.methods["orm"].passage[name]
    yield "Standard deviation of the years, simulated", None, sample.std


if __name__ == "__main__":
    runs = int(sys.argv[1]) if len(sys.argv) > 1 else 10_000_000
    comparison = pc.compare(MODEL, POLICY, "failed", within=YEARS, runs=runs, jobs=-1, certify_time=30)
    show("simulation", "The component, simulated", figures(comparison))
    failure = pc.first_passage(pc.joint_chain(MODEL, pc.optimal_regions(MODEL, POLICY)), "failed")
    with picture("simulation", f"The component: {runs:,} runs against exact methods", 2, 2) as axes:
        for ax, figure in zip(axes, ("passage.mean", "passage.within"), strict=False):
            pc.plots.method_comparison(MODEL, comparison, figure, target="failed", within=YEARS, ax=ax)
        pc.plots.passage_cdf(failure, simulation=comparison.simulation, ax=axes[2])
        pc.plots.passage_pmf(failure, 25, simulation=comparison.simulation, ax=axes[3])
