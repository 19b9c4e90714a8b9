"""The bridge deck with uncertain matrices, and a plan's exact mean cost over a Dirichlet deterioration."""

import json

import numpy as np

import policycast as pc
from inputs import CASES

CASE = json.loads((CASES / "bridge-deck.json").read_text())
GIVEN = {name: entry["value"] for name, entry in CASE["inputs"].items()}
REFERENCE = CASE["recomputed"]
INSPECTIONS = {"no_inspection": 0, "one_inspection": 1}

_OPENED = {"plus_one_band": "positive", "plus_one_upper": "upper", "plus_one_all": "all", "plus_one": "upper"}


def known_deck(**parameters):
    """The deck whose deterioration is certain to be the printed matrix."""
    printed = pc.MatrixDraws([GIVEN["deterioration"]])
    return pc.draw_models(pc.with_uncertainty(pc.examples.deck(**parameters), deterioration=printed), 1)[0]


def uncertain_deck(rule, observations=7, kinds=("deterioration",), **parameters):
    """The deck under one of the case file's Dirichlet rules. Of actions and inspections, all cells open."""
    deck = known_deck(**parameters)

    def law(mean, opens):
        prior = {} if rule == "centred" else {"prior": 1, "opens": opens}
        return pc.Dirichlet(mean, strength=observations, **prior)

    def laws(names, means):
        return {name: law(mean, "all") for name, mean in zip(names, means[1:], strict=True)}

    every = {
        "deterioration": law(GIVEN["deterioration"], _OPENED.get(rule)),
        "effects": laws(deck.actions[1:4], GIVEN["action_matrices"]),
        "readings": laws(("i1", "i2", "i3"), GIVEN["inspection_matrices"]),
    }
    return pc.with_uncertainty(deck, **{kind: every[kind] for kind in kinds})


def deterioration_weights(rule, observations=7):
    """The Dirichlet parameters, from the case file alone."""
    assert rule in ("centred", "plus_one_upper")
    counts = observations * np.array(GIVEN["deterioration"])
    return counts + (rule != "centred") * np.triu(np.ones_like(counts))


def urn_cost(deck, plan, weights):
    """The mean cost of a plan when the deterioration is one unknown Dirichlet matrix for life.

    No matrix is drawn. As from Polya's urn, a transition has a chance in proportion to its weight plus the
    number of times that it has been made, so the masses are kept apart by the table of transitions so far.
    """
    links, size, cells = plan.successors, len(weights), np.argwhere(weights)
    readings = dict(zip(range(4, 7), map(np.array, GIVEN["inspection_matrices"][1:]), strict=True))
    results = [deck.observations.index(state) for state in deck.states] if deck.max_inspections else []
    digits = deck.horizon ** np.arange(len(cells))  # a table's key has a digit for each cell
    keys, counts, total = np.zeros(1, dtype=np.int64), np.zeros((1, size, size)), 0.0
    masses = {plan.start.indices[0]: np.array([GIVEN["initial_belief"]])}  # by node: (table, state)
    for step in range(deck.horizon):
        waiting, repaired = list(masses.items()), {}
        for node, mass in waiting:
            if (action := plan.actions[node]) in readings:
                paid = GIVEN["inspection_costs"][action - 3] * mass.sum()
                waiting += zip(links[node, results], readings[action].T[:, None] * mass, strict=True)
            else:
                after, ahead = mass @ GIVEN["action_matrices"][action], links[node].max()
                paid = GIVEN["action_costs"][action] * mass.sum() + (after @ GIVEN["state_costs"]).sum()
                repaired[ahead] = repaired.get(ahead, 0) + after
            total += deck.discount**step * paid
        if step + 1 == deck.horizon:
            break
        chances = (weights + counts) / (weights + counts).sum(axis=2, keepdims=True)
        keys, places = np.unique(digits[:, None] + keys, return_inverse=True)
        counts = np.zeros((len(keys), size, size))
        counts[:, cells[:, 0], cells[:, 1]] = keys[:, None] // digits % deck.horizon
        masses = {node: np.zeros((len(counts), size)) for node in repaired}
        for (state, later), place in zip(cells, places.reshape(len(cells), -1), strict=True):
            for node, mass in repaired.items():
                masses[node][place, later] += mass[:, state] * chances[:, state, later]
    return float(total)
