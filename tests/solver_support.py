"""Random models, and plain ways to their optimal cost that share no code with the solver."""

import numpy as np

import policycast as pc


def random_model(seed, states, discount, actions=2, observations=2):
    """Some have zeros, repeated actions, proportional observations, rewards or a start on a face."""
    random = np.random.default_rng(seed)

    def rows(*shape):
        weights = random.random(shape) ** 3 * (random.random(shape) < random.choice([0.5, 1.0]))
        weights[weights.sum(axis=-1) == 0, 0] = 1
        return weights / weights.sum(axis=-1, keepdims=True)

    transitions = 0.5 * rows(actions, states, states) + 0.5 * np.eye(states)
    emissions = rows(actions, states, observations)
    values = random.normal(size=(actions, states)) * 10.0 ** random.integers(-2, 4)
    values -= values.mean(axis=1, keepdims=True)  # so that no action is best everywhere
    if seed % 4 == 1:
        emissions[0] = rows(1, observations)
    if seed % 7 == 2:
        transitions[-1], emissions[-1], values[-1] = transitions[0], emissions[0], values[0]
    sense = {"rewards" if seed % 3 == 0 else "costs": values}
    return pc.Model(transitions, emissions, discount=discount, start=rows(1, states)[0], **sense)


def steps(model):
    """The chance of (action, observation, state, next state)."""
    moves = np.array([matrix.toarray() for matrix in model.transitions])
    sights = np.array([matrix.toarray() for matrix in model.emissions])
    return np.einsum("ast,ato->aost", moves, sights)


def cost_bounds(model, interval):
    return sorted((model.sign * interval.lower, model.sign * interval.upper))


def by_enumeration(model, depth):
    """Bounds on the optimal cost from the whole belief tree."""
    chances, levels = steps(model), [model.start[None]]
    for _ in range(depth):
        levels.append(np.einsum("bs,aost->baot", levels[-1], chances).reshape(-1, len(model.start)))
    bounds = []
    for rest in model.costs.min(), model.costs.max():
        value = levels[-1].sum(axis=1) * rest / (1 - model.discount)
        for beliefs in levels[-2::-1]:
            ahead = value.reshape(len(beliefs), *chances.shape[:2]).sum(axis=2)
            value = (beliefs @ model.costs.T + model.discount * ahead).min(axis=1)
        bounds.append(value[0])
    return bounds


def by_value_iteration(model, error):
    """Bounds on the optimal cost of a two-state model, by value iteration on whole sets of vectors."""
    chances, patience = steps(model), 1 - model.discount
    scale = np.ptp(model.costs) / patience
    slack = error * scale * patience / (2 * chances.shape[1] + 1)
    vectors = np.full((1, 2), model.costs.max() / patience)
    for _ in range(int(np.log(error) / np.log(model.discount)) + 1):
        candidates = []
        for cost, by_observation in zip(model.costs, chances, strict=True):
            sums = cost[None]
            for chance in by_observation:
                ahead = _envelope(model.discount * vectors @ chance.T, slack)
                sums = _envelope((sums[:, None] + ahead).reshape(-1, 2), slack)
            candidates.append(sums)
        vectors = _envelope(np.concatenate(candidates), slack)
    value = (vectors @ model.start).min()
    return value - 2 * error * scale, value


def _envelope(vectors, slack):
    """The lines that form the lower envelope, to within `slack`."""

    def between(left, right):
        rise, fall = right[0] - left[0], left[1] - right[1]
        if rise <= 0 or fall <= 0:
            return []
        crossing = np.array([fall, rise]) / (rise + fall)
        best = vectors[(vectors @ crossing).argmin()]
        if (left - best) @ crossing <= slack:
            return []
        return [*between(left, best), best, *between(best, right)]

    left, right = vectors[np.lexsort(vectors.T[::-1])[0]], vectors[np.lexsort(vectors.T)[0]]
    return np.array([left, *between(left, right), right])


def assert_achieved(model, solution):
    """No vector claims less than one step plus its successors, so graph and belief policy both deliver."""
    vectors, controller = solution.policy.vectors, solution.controller
    chances = steps(model)[controller.actions]
    assert not chances[controller.successors < 0].any()
    ahead = np.einsum("host,hot->hs", chances, vectors[controller.successors])
    rounding = 1e-13 * np.abs(model.costs).max() / (1 - model.discount)
    assert (model.costs[controller.actions] + model.discount * ahead <= vectors + rounding).all()
    assert (controller.start @ vectors @ model.start)[0] <= cost_bounds(model, solution.value)[1]
