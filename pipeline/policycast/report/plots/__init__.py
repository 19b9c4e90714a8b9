"""Plots. Each takes its data, then `ax=`, and returns the matplotlib axes that it drew on."""

from policycast.report.plots.belief_maps import (
    error_map,
    forecast_line,
    forecast_map,
    function_map,
    value_gap_map,
)
from policycast.report.plots.by_state import action_by_state, region_probabilities, visited_beliefs
from policycast.report.plots.regions import policy_map, region_map
from policycast.report.style import action_colours, state_colours

__all__ = [
    "action_by_state",
    "action_colours",
    "error_map",
    "forecast_line",
    "forecast_map",
    "function_map",
    "policy_map",
    "region_map",
    "region_probabilities",
    "state_colours",
    "value_gap_map",
    "visited_beliefs",
]
