"""Random models that need a plan, random plans for them, and every run of the two listed one by one."""

from collections import defaultdict

import numpy as np

import policycast as pc


def random_rows(rng, rows, columns, zeros=0.3):
    weights = rng.integers(1, 9, (rows, columns)) * (rng.random((rows, columns)) > zeros)
    weights[np.arange(rows), rng.integers(columns, size=rows)] += 1
    return weights / weights.sum(axis=1, keepdims=True)


def random_parts(rng, horizon=None, max_inspections=1, states=3):
    """The arguments of `maintenance_model`, with random repairs and a deterioration that may change."""
    steps = [0] if horizon is None else sorted({0, int(rng.integers(horizon))})
    return {
        "deterioration": {step: random_rows(rng, states, states) for step in steps},
        "maintenance": {
            "wait": pc.Maintenance(np.eye(states), np.zeros(states)),
            "mend": pc.Maintenance(random_rows(rng, states, states), rng.integers(1, 9, states)),
            "renew": pc.Maintenance(np.eye(states)[[0] * states], np.full(states, 12), deteriorates=False),
        },
        "inspections": {
            name: pc.Inspection(random_rows(rng, states, 2), rng.integers(1, 4, states) / 8, ["low", "high"])
            for name in ("look", "probe")
        },
        "monitoring": pc.Inspection(random_rows(rng, states, 2), np.zeros(states), ["calm", "alarm"]),
        "state_costs": rng.integers(0, 20, states),
        "arrival_costs": rng.integers(0, 5, states),
        "terminal": rng.integers(0, 9, states) * rng.integers(2),
        "start": random_rows(rng, 1, states)[0],
        "discount": float(rng.choice([0.5, 0.9] if horizon is None else [0.9, 1.0])),
        "horizon": horizon,
        "max_inspections": max_inspections,
    }


def random_plan(rng, model, width=2):
    """A graph that loops for ever. Its nodes come in levels, by how many inspections may still follow."""
    levels, ending = model.max_inspections + 1, np.flatnonzero(~model.inspections)
    actions, successors = [], []
    for level in np.repeat(np.arange(levels), width):
        inspects = level > 0
        actions.append(rng.choice(np.flatnonzero(model.inspections) if inspects else ending))
        successors.append(rng.integers((level if inspects else levels) * width, size=len(model.observations)))
    return pc.Controller(actions, successors, start=levels * width - 1)


def lives(parts, model, plan, steps, key):
    """From the parts alone: the probability of each (state, total cost, `key` folded over the steps)."""
    links = plan.successors

    def seen(technique, state, node):
        for result, chance in zip(technique.results, technique.readings[state], strict=True):
            if chance:
                yield links[node, model.observations.index(result)], chance

    def step(time, state, node, paid, taken):
        name = model.actions[plan.actions[node]]
        if (technique := parts["inspections"].get(name)) is not None:
            for after, chance in seen(technique, state, node):
                for *end, weight in step(time, state, after, paid + technique.cost[state], {*taken, name}):
                    yield *end, weight * chance
            return
        work, matrices = parts["maintenance"][name], parts["deterioration"]
        drift = matrices[max(first for first in matrices if first <= time)]
        drift = drift if work.deteriorates else np.eye(len(drift))
        for middle, last in zip(*np.nonzero(work.effect[state][:, None] * drift), strict=True):
            cost = paid + work.cost[state] + parts["state_costs"][middle] + parts["arrival_costs"][last]
            for after, chance in seen(parts["monitoring"], last, node):
                weight = work.effect[state, middle] * drift[middle, last] * chance
                yield last, after, cost, {*taken, name}, weight

    runs = {(state, plan.start.indices[0], 0.0, None): p for state, p in enumerate(parts["start"]) if p}
    for time in range(steps):
        later = defaultdict(float)
        for (state, node, total, mark), chance in runs.items():
            for last, after, cost, taken, weight in step(time, state, node, 0.0, set()):
                spent = total + parts["discount"] ** time * cost
                later[last, after, spent, key(mark, time, state, taken)] += chance * weight
        runs = later
    return [(state, total, mark, chance) for (state, _, total, mark), chance in runs.items()]
