"""Bundled models, from the TOML files in this folder. Where a model file goes, `example:NAME` names one."""

from policycast.formats.bundled import example_path
from policycast.formats.toml_models import read_toml_model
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
    return read_toml_model(
        example_path("component"), parameters={"failure_cost": failure_cost, "error": error}
    )


def tiger() -> Model:
    """The tiger problem of Cassandra, Kaelbling & Littman (1994): listen, or open one of two doors."""
    return read_toml_model(example_path("tiger"))
