"""Plots. Each takes its data, then `ax=`, and returns the matplotlib axes that it drew on."""

from policycast.report.plots import *  # noqa: F403
from policycast.report.plots import __all__ as __all__
