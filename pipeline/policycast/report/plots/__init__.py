"""Plots. Each takes its data, then `ax=`, and returns the matplotlib axes that it drew on."""

from policycast.report.plots.belief_maps import (
    error_map,
    forecast_line,
    forecast_map,
    function_map,
    value_gap_map,
)
from policycast.report.plots.by_state import action_by_state, region_probabilities, visited_beliefs
from policycast.report.plots.by_step import actions_by_step, inspections_by_step, states_by_step
from policycast.report.plots.convergence import solver_bounds
from policycast.report.plots.graphs import (
    class_graph,
    graph_dot,
    graph_size,
    joint_graph,
    policy_graph,
    transition_graph,
)
from policycast.report.plots.information import information_curves, information_value
from policycast.report.plots.methods import method_comparison
from policycast.report.plots.passage_times import passage_cdf, passage_hazard, passage_pmf
from policycast.report.plots.ranges import uncertainty_band, uncertainty_drivers, uncertainty_histogram
from policycast.report.plots.regions import policy_map, region_map
from policycast.report.plots.shares import long_run_actions, long_run_states
from policycast.report.plots.sweep_lines import sweep_curves
from policycast.report.style import action_colours, state_colours

__all__ = [
    "action_by_state",
    "action_colours",
    "actions_by_step",
    "class_graph",
    "error_map",
    "forecast_line",
    "forecast_map",
    "function_map",
    "graph_dot",
    "graph_size",
    "information_curves",
    "information_value",
    "inspections_by_step",
    "joint_graph",
    "long_run_actions",
    "long_run_states",
    "method_comparison",
    "passage_cdf",
    "passage_hazard",
    "passage_pmf",
    "policy_graph",
    "policy_map",
    "region_map",
    "region_probabilities",
    "solver_bounds",
    "state_colours",
    "states_by_step",
    "sweep_curves",
    "transition_graph",
    "uncertainty_band",
    "uncertainty_drivers",
    "uncertainty_histogram",
    "value_gap_map",
    "visited_beliefs",
]
