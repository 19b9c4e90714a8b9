"""Models built from parts."""

from policycast.modelling.systems import system_model

__all__ = ["system_model"]
