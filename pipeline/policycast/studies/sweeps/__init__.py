"""One question put to a model at every combination of some parameters."""

from policycast.studies.sweeps.results import Sweep, SweepPoint

__all__ = ["Sweep", "SweepPoint"]
