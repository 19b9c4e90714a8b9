"""What each action is worth at a belief, by looking one step ahead."""

import numpy as np

from policycast_solvers.arrays import ArrayInput
from policycast_solvers.distributions import as_belief
from policycast_solvers.model import Model
from policycast_solvers.policy import AlphaPolicy, check_policy


def action_values(model: Model, policy: AlphaPolicy, belief: ArrayInput | None = None) -> dict[str, float]:
    """The value of taking each action now, and of what the policy's vectors claim from then on.

    It is in the model's own sense, and at the model's start by default. An action that an MDP forbids
    in a possible state is left out.
    """
    check_policy(model, policy)
    checked = model.start if belief is None else as_belief(belief, model.states)
    values = {}
    for action in np.flatnonzero(model.allowed[:, checked > 0].all(axis=1)).tolist():
        joint = model.emissions[action].T.multiply(checked @ model.transitions[action]).tocsr()
        ahead = (joint @ policy.vectors.T).min(axis=1).sum()
        cost = model.costs[action] @ checked + model.discount * ahead
        values[model.actions[action]] = float(model.sign * cost) + 0.0
    return values
