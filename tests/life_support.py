"""The bridge deck, random models with a life, and their optimum by trying every course of actions."""

import json
from pathlib import Path

import numpy as np

import policycast as pc
from plan_support import random_rows

DECK = json.loads((Path(__file__).parent.parent / "experiments" / "cases" / "bridge-deck.json").read_text())


def deck(max_inspections=1, horizon=7, discount=None):
    given = {name: entry["value"] for name, entry in DECK["inputs"].items()}
    works = zip(given["action_matrices"], given["action_costs"], strict=True)
    techniques = zip(given["inspection_matrices"][1:], given["inspection_costs"][1:], strict=True)
    return pc.maintenance_model(
        given["deterioration"],
        {f"a{number}": pc.Maintenance(*work) for number, work in enumerate(works)},
        {f"i{number}": pc.Inspection(*technique) for number, technique in enumerate(techniques, 1)},
        discount=discount or given["discount_factor"],
        state_costs=given["state_costs"],
        start=given["initial_belief"],
        max_inspections=max_inspections,
        horizon=horizon,
    )


def random_life(rng, horizon, inspections, discount, observed=False, states=3):
    """Costs of either sign, inspections among the other actions, and tables that may change at a step."""
    sense = str(rng.choice(["costs", "rewards"]))

    def tables(**more):
        moves = [random_rows(rng, states, states, 0.5) for _ in range(3)]
        paid = rng.integers(-9, 10, (3, states)).astype(float)
        if inspections:
            moves[1], paid[1] = np.eye(states), paid[1] / 40
        if observed:
            more["allowed"] = random_rows(rng, states, 3).T > 0
        sights = None if observed else [random_rows(rng, states, 2) for _ in range(3)]
        return pc.Model(moves, sights, **{sense: paid}, **more)

    return tables(
        discount=discount,
        start=random_rows(rng, 1, states)[0],
        horizon=horizon,
        terminal=rng.integers(-9, 10, states),
        inspections=[1] if inspections else [],
        max_inspections=inspections,
        changes={int(rng.integers(1, 4)): tables(discount=0.3)} if horizon and rng.integers(2) else None,
    )


def first_action_costs(model):
    """The least expected cost after each first action at the start of a POMDP, by the whole belief tree."""
    dense = [
        (now.costs, [m.toarray() for m in now.transitions], [m.toarray() for m in now.emissions])
        for now in map(model.at_step, range(model.horizon))
    ]

    def options(masses, step, made):
        """By (action, row), for rows of unnormalised beliefs."""
        if step == model.horizon:
            return (masses @ model.terminal_costs)[None]
        totals = np.full((len(model.actions), len(masses)), np.inf)
        for action, (costs, moves, sights) in enumerate(zip(*dense[step], strict=True)):
            instant = model.inspections[action]
            if instant and made == model.max_inspections:
                continue
            sights = sights[:, sights.any(axis=0)]
            children = ((masses @ moves)[:, None] * sights.T).reshape(-1, len(costs))
            later = options(children, *((step, made + 1) if instant else (step + 1, 0))).min(axis=0)
            ahead = later.reshape(len(masses), -1).sum(axis=1)
            totals[action] = masses @ costs + (1 if instant else model.discount) * ahead
        return totals

    return options(model.start[None], 0, 0)[:, 0]


def plan_value(model, solution):
    return pc.total_cost(pc.joint_chain(model, solution.controller)).mean


def worse_end(model, solution):
    return solution.value.upper if model.values == "cost" else solution.value.lower
