"""The bridge deck of Faddoul, Raphael, Soubra and Chateauneuf, with uncertain matrices.

The state costs, the inspection matrices and the numbers of observations are stand-ins, so no published
total is reproduced. The references were computed for the same stand-ins by separately written code.
"""

import math
import sys

from rich.console import Console
from rich.table import Table

import policycast as pc
from deck_case import (
    CASE,
    INSPECTIONS,
    REFERENCE,
    deterioration_weights,
    known_deck,
    uncertain_deck,
    urn_cost,
)
from outputs import write_table

EXACT, PLAN_TOLERANCE, STANDARD_ERRORS = 1e-3, 3, 4
VARIANTS = {
    "recursion_64_sobol_draws": ("64 Sobol draws", {"draws": 64, "sampling": "sobol", "repeats": 8}),
    "recursion_20_draws_same_set": ("20 draws, stationary", {"repeats": 8}),
    "recursion_20_draws_new_set_each_period": ("20 draws, time-varying", {"repeats": 5, "redraw": True}),
}
KINDS = {
    "actions_only": ("effects",),
    "inspections_only": ("readings",),
    "all_three": ("deterioration", "effects", "readings"),
}


def optimum(model):
    return pc.solve(model, gap=1e-4).value.upper


def known_matrix():
    known = REFERENCE["known_matrix"]
    for name, most in INSPECTIONS.items():
        deck, words = known_deck(inspections=most), name.replace("_", " ")
        yield f"{words}: exact", known["exact"][name], optimum(deck)
        for divisions, value in known["grid_by_divisions"][name].items():
            found = pc.sampled_recursion(deck, divisions=int(divisions))
            yield f"{words}: grid 1/{divisions}", value, found.value.value
    two = pc.sampled_recursion(known_deck(inspections=2)).value.value
    yield "two inspections: grid 1/15", known["up_to_two_inspections"]["grid_step_1_15"], two


def uncertain_deterioration():
    for rule in ("centred", "plus_one_band", "plus_one_upper", "plus_one_all"):
        for size, figures in REFERENCE["uncertain_deterioration"][rule].items():
            for name, most in INSPECTIONS.items():
                deck = uncertain_deck(rule, int(size[2:]), inspections=most)
                words = f"{rule}, {size}, {name}".replace("_", " ")
                yield f"{words}: mean matrix, exact", figures["mean_matrix_exact"][name], optimum(deck)
                on_grid = pc.sampled_recursion(deck, draws=1, repeats=1).mean_matrix_value
                yield f"{words}: mean matrix, grid", figures["mean_matrix_grid"][name], on_grid
                for key, (variant, options) in VARIANTS.items():
                    if key in figures:
                        found = pc.sampled_recursion(deck, **options)
                        yield f"{words}: {variant}", figures[key][name], found.value


def uncertain_actions_and_inspections():
    for rule in ("centred", "plus_one"):
        for name, kinds in KINDS.items():
            figures = REFERENCE["uncertain_actions_and_inspections"][rule][name]
            deck, words = uncertain_deck(rule, kinds=kinds), f"{rule}, {name}".replace("_", " ")
            found = pc.sampled_recursion(deck, draws=16, sampling="sobol", repeats=4)
            yield f"{words}: mean matrices, exact", figures["mean_matrix_exact"], optimum(deck)
            yield f"{words}: mean matrices, grid", figures["mean_matrix_grid"], found.mean_matrix_value
            yield f"{words}: 16 Sobol draws", figures["recursion"], found.value


def true_costs():
    printed = pc.solve(known_deck(), gap=1e-6).controller
    for rule in ("centred", "plus_one_upper"):
        figures, deck = REFERENCE["true_cost_of_plans"][rule], uncertain_deck(rule)
        words, weights = rule.replace("_", " "), deterioration_weights(rule)
        usual = pc.solve(deck, gap=1e-6).controller
        sampled = pc.sampled_recursion(deck, draws=32, sampling="sobol", repeats=1).controller
        for name, plan, tolerance in (
            ("printed_matrix_plan", printed, EXACT),
            ("mean_matrix_plan", usual, EXACT),
            ("recursion_plan", sampled, PLAN_TOLERANCE),
        ):
            label = f"{words}: {name.replace('_', ' ')}"
            redrawn = pc.total_cost(pc.joint_chain(deck, plan)).mean
            yield f"{label}, matrix redrawn", figures[name]["redrawn"], redrawn, tolerance
            yield f"{label}, matrix fixed", figures[name]["fixed"], urn_cost(deck, plan, weights), tolerance
        for key, name, plan in (
            ("open_loop_feedback_plan_fixed", "open-loop feedback", pc.open_loop_feedback(deck)),
            (
                "bayes_adaptive_plan_fixed",
                "Bayes-adaptive plan",
                pc.bayes_adaptive(deck, draws=128).controller,
            ),
        ):
            cost = urn_cost(deck, plan, weights)
            yield f"{words}: {name}, matrix fixed", figures.get(key), cost, PLAN_TOLERANCE
        score = pc.score_plan(deck, usual, draws=300, solved_draws=200)
        yield (
            f"{words}: mean matrix plan, by draws",
            figures["mean_matrix_plan_over_sampled_matrices"],
            score.value,
        )
        # The plan's exact mean, less its sampled distance from each draw's optimum.
        bound = pc.Estimate(urn_cost(deck, usual, weights) - score.regret.value, score.regret.se)
        yield f"{words}: clairvoyant bound", figures["clairvoyant_lower_bound"], bound


def judged(quantity, reference, found, tolerance=EXACT):
    """A row of text, and whether it passes. A sampled figure may miss by four combined standard errors."""
    if isinstance(reference, dict):
        miss, allowed = (
            found.value - reference["mean"],
            STANDARD_ERRORS * math.hypot(found.se, reference["se"]),
        )
        texts = f"{reference['mean']:.1f} +- {reference['se']:.1f}", f"{found.value:.1f} +- {found.se:.1f}"
    elif reference is None:
        return quantity, "", f"{found:.4f}", "", ""
    else:
        miss, allowed, texts = found - reference, tolerance, (f"{reference:.4f}", f"{found:.4f}")
    return quantity, *texts, f"{allowed:.3g}", "pass" if abs(miss) <= allowed else "FAIL"


def main():
    console, published = Console(markup=False, highlight=False, width=130), CASE["published"]
    heads, known = ("Reference", "Computed", "Allowed", "Check"), published["known_matrix"]
    console.print(__doc__)
    console.print(
        f"Published, for other inputs: {known['no_inspection']} without inspections, "
        f"{known['with_inspection']} with them, and {published['uncertain_deterioration_sample_49']} "
        "with uncertain deterioration too."
    )
    every = []
    for part in (known_matrix, uncertain_deterioration, uncertain_actions_and_inspections, true_costs):
        title = part.__name__.replace("_", " ").capitalize()
        table = Table("Expected cost", *heads, title=f"{title} (stand-in inputs)")
        for figure in part():
            table.add_row(*(row := judged(*figure)))
            every.append((title, *row))
        console.print(table)
    write_table("deck", ["table", "quantity", *map(str.lower, heads)], every)
    checks = [row[-1] for row in every if row[-1]]
    console.print(f"{checks.count('pass')} of {len(checks)} checks pass.")
    return "FAIL" in checks


if __name__ == "__main__":
    sys.exit(main())
