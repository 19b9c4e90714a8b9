"""Bundled models. Wherever a model file is expected, `example:NAME` names one."""

import math
from collections.abc import Callable
from numbers import Real

import numpy as np

from policycast_solvers.errors import InputError
from policycast_solvers.model import Model

__all__ = ["component", "tiger"]


def component(failure_cost: float = 90, error: float = 0.05) -> Model:
    """The deteriorating component of Li & Pozzi (2021). A step is a year; an inspection costs 1.

    Parameters
    ----------
    failure_cost
        What is paid for each year that starts in the failed state.
    error
        The probability that an inspection misreads a component that has not failed.
    """
    failure_cost = _checked(failure_cost, "failure_cost", math.inf, "a finite number of at least 0")
    error = _checked(error, "error", 1, "a probability between 0 and 1")
    new, failed = [0.983, 0.015, 0.002, 0], [0, 0, 0, 1]
    ageing = [new, [0, 0.719, 0.280, 0.001], [0, 0, 0.650, 0.350], failed]
    repair = [new, [0.320, 0.5595, 0.120, 0.0005], [0.160, 0.200, 0.520, 0.120], failed]
    blind = [[1 / 3, 1 / 3, 1 / 3, 0]] * 3 + [failed]
    inspection = [
        [1 - error, 2 * error / 3, error / 3, 0],
        [error / 2, 1 - error, error / 2, 0],
        [error / 3, 2 * error / 3, 1 - error, 0],
        failed,
    ]
    return Model(
        [ageing, ageing, repair, [new] * 4],
        [blind, inspection, blind, blind],
        costs=np.add.outer([0, 1, 6, 35], [0, 0, 0, failure_cost]),
        discount=0.95,
        start="intact",
        states=["intact", "minor", "major", "failed"],
        actions=["wait", "inspect", "repair", "replace"],
        observations=["good", "fair", "poor", "down"],
        default_target="failed",
    )


def tiger() -> Model:
    """The tiger problem of Cassandra, Kaelbling & Littman (1994): listen, or open one of two doors."""
    even = np.full((2, 2), 0.5)
    return Model(
        [np.eye(2), even, even],
        [[[0.85, 0.15], [0.15, 0.85]], even, even],
        rewards=[[-1, -1], [-100, 10], [10, -100]],
        discount=0.95,
        states=["tiger-left", "tiger-right"],
        actions=["listen", "open-left", "open-right"],
        observations=["obs-left", "obs-right"],
    )


def example_builder(name: str) -> Callable[..., Model]:
    """The function behind `example:NAME`."""
    builders: dict[str, Callable[..., Model]] = {"component": component, "tiger": tiger}
    if name not in builders:
        raise InputError(f"unknown example {name!r}; the examples are {', '.join(builders)}")
    return builders[name]


def _checked(value: object, name: str, most: float, wanted: str) -> float:
    if not (isinstance(value, Real) and math.isfinite(value) and 0 <= float(value) <= most):
        raise InputError(f"{name} must be {wanted}, not {value!r}")
    return float(value)
