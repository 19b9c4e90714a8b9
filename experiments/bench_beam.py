"""The solver's gap on the corroding beam, at each point of the sweep of the measurement error."""

import json

import policycast as pc
from inputs import CASES

TARGET = 1e-3  # of the value
SECONDS = 30


def main():
    sweep = json.loads((CASES / "ageing-beam.json").read_text())["recomputed"]["sweeps"]["measurement_error"]
    pc.solve(pc.examples.beam(), gap=100)  # loads the kernels
    print(f"{'Error, mm':>9}{'Lower':>10}{'Upper':>10}{'Gap':>9}{'Reference gap':>15}{'Nodes':>7}{'Time':>9}")
    for point in sweep:
        specificity, sensitivity = point["O_z0_s0_and_O_z1_s1"]
        model = pc.examples.beam(specificity=specificity, sensitivity=sensitivity)
        least = pc.solve(model, gap=1000).value.lower
        solution = pc.solve(model, gap=0.5 * TARGET * least, time_limit=SECONDS)
        value, (low, high) = solution.value, point["V_I"]
        gap = value.width / value.lower
        print(
            f"{point['error_std_mm']:>9}{value.lower:>10.1f}{value.upper:>10.1f}{gap:>9.3%}"
            f"{high / low - 1:>15.2%}{len(solution.controller):>7}{solution.seconds:>7.2f} s"
            + ("" if gap < TARGET else f"  misses the target of {TARGET:.1%}")
        )


if __name__ == "__main__":
    main()
