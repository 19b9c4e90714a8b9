"""Which pictures the page shows for a model, and their captions."""

from functools import partial

from policycast.chains import first_passage, long_run, total_cost
from policycast.report import plots
from policycast.report.page import wording
from policycast.report.page.blocks import Blocks, Picture
from policycast.report.page.findings import Findings
from policycast.report.page.recorded import recorded_comparison
from policycast.report.plots.graphs import graph_figure

_MOST_MAPPED_STATES = 4  # beyond, a segment or a triangle leaves out too much
_MOST_MAPPED_NODES = 500
_MOST_BARS = 12
_WIDTH = 4.3
_TALL, _MIDDLING, _LOW = (_WIDTH, 3.9), (_WIDTH, 2.9), (_WIDTH, 2.5)


def of_graph(found: Findings) -> Blocks:
    chain = found.chain
    if "states" in found.chart:
        caption = "The states, with the action taken in each and the chances of the next state."
        yield Picture(caption, partial(graph_figure, chain, "transitions"), None)
    else:
        caption = "The policy as a chart. Its nodes are named as in the table."
        yield Picture(caption, partial(graph_figure, chain, "policy"), None)


def of_schedule(found: Findings) -> Blocks:
    size = (_WIDTH, _bars(len(found.model.states))[1] + 0.8)
    caption = f"The action for each state and {wording.step(found.model)}."
    yield Picture(caption, partial(plots.policy_map, found.model, found.controller), size)


def of_steps(found: Findings) -> Blocks:
    model, chain, step = found.model, found.chain, wording.step(found.model)
    if model.max_inspections:
        caption = f"The chance of each inspection in each {step}."
        yield Picture(caption, partial(plots.inspections_by_step, chain), _MIDDLING)
    caption = f"The chance of each action in each {step}."
    yield Picture(caption, partial(plots.actions_by_step, chain), _MIDDLING)
    caption = f"The chance of each true state as each {step} begins"
    caption += "." if model.horizon is None else ", and at the end of the life."
    yield Picture(caption, partial(plots.states_by_step, chain), _MIDDLING)
    if model.max_inspections:
        caption = "What the plan ends up doing in each true state, after any inspection."
        size = _MIDDLING if len(model.states) <= 8 else _TALL
        yield Picture(caption, partial(plots.action_by_state, chain), size)


def of_beliefs(found: Findings) -> Blocks:
    model, chain = found.model, found.chain
    size = _LOW if len(model.states) <= 2 else _TALL
    if found.policy is not None and _is_mapped(found):
        caption = "The action for each belief about the hidden state."
        yield Picture(caption, partial(plots.policy_map, model, found.policy), size)
    elif not model.fully_observed:
        caption = "What is known of the hidden state in each node: the likeliest state, and how likely it is."
        yield Picture(caption, partial(plots.visited_beliefs, chain), size)
    caption = "What the policy ends up doing in each true state."
    yield Picture(caption, partial(plots.action_by_state, chain), size)


def of_totals(found: Findings) -> Blocks:
    """Forecasts from other starts, where all of them fit into a picture."""
    model, chain, question = found.model, found.chain, found.get("analyze", "question")
    if "schedule" not in found.chart and (
        found.policy is None or not ("states" in found.chart or _is_mapped(found))
    ):
        return
    start, size = (
        ("state", _bars(len(model.states)))
        if model.fully_observed
        else ("belief", _TALL if len(model.states) > 2 else _MIDDLING)
    )
    if model.discount < 1 or model.horizon is not None:
        caption = f"{wording.labels(found)['value']}, from each starting {start}."
        yield Picture(caption, lambda ax: plots.forecast_map(total_cost(chain), ax=ax), size)
    if found.get("analyze", "passage", "within") is not None:
        passage = first_passage(chain, question["target"])
        caption = f"{wording.labels(found)['within']}, from each starting {start}."
        yield Picture(caption, partial(plots.forecast_map, passage, within=question["within"]), size)


def of_passage(found: Findings) -> Blocks:
    target, step = found.get("analyze", "question", "target"), wording.step(found.model)
    passage, event = first_passage(found.chain, target), wording.event(found.model, target)
    if found.get("analyze", "passage", "probability") == 0 or not (
        curve := found.get("analyze", "passage", "curve")
    ):
        return
    yield Picture(f"The chance of {event} by each {step}.", partial(plots.passage_cdf, passage), _MIDDLING)
    caption = f"The hazard: the chance of {event} in each {step}, if it has not happened before."
    yield Picture(caption, partial(plots.passage_hazard, passage, len(curve["cdf"]) - 1), _MIDDLING)


def of_long_run(found: Findings) -> Blocks:
    model, law = found.model, long_run(found.chain)
    caption = "The share of time in each state."
    yield Picture(caption, partial(plots.long_run_states, law), _bars(len(model.states)))
    caption = "The share of time in which each action is taken."
    yield Picture(caption, partial(plots.long_run_actions, law), _bars(len(model.actions)))


def of_validation(found: Findings) -> Blocks:
    comparison, question = recorded_comparison(found.get("compare")), found.get("analyze", "question")
    figures = {"value": "value.mean", "within": "passage.within", "mean": "passage.mean"}
    asked = {"target": question["target"], "within": question["within"]}
    size = (_WIDTH, 1.9) if found.model.needs_plan else _MIDDLING
    for key, label in wording.labels(found).items():
        if key in figures:
            draw = partial(plots.method_comparison, found.model, comparison, figures[key], **asked)
            yield Picture(f"{label}, by each method. The first row is this report's.", draw, size)
    if found.solution is not None and not found.model.fully_observed:
        caption = f"The solver's bounds on the best possible {found.model.values}, as it worked."
        yield Picture(caption, partial(plots.solver_bounds, found.model, found.solution), _MIDDLING)


def _is_mapped(found: Findings) -> bool:
    model = found.model
    is_small = 1 < len(model.states) <= _MOST_MAPPED_STATES and len(found.controller) <= _MOST_MAPPED_NODES
    return is_small and not model.fully_observed


def _bars(count: int) -> tuple[float, float]:
    return _WIDTH, 1.2 + 0.24 * min(max(count, 3), _MOST_BARS)
