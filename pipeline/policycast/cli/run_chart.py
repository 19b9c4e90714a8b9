"""The JSON of the policy that `run` forecasts, as a table to follow."""

import numpy as np

from policycast.chains import Chain, structure
from policycast.chains.joint import starts_by_state
from policycast.cli.compress_chart import chart, choice
from policycast.cli.output import Document
from policycast.report.diagrams.visits import count_visits
from policycast_solvers.arrays import Ints, one_hot
from policycast_solvers.controller import Controller
from policycast_solvers.labels import Names

_MOST_LINES, _EXCERPT_LINES = 80, 45


def charts(chain: Chain) -> tuple[Document, Document]:
    """The whole policy, and the same with only the most visited rows if there are many."""
    model, graph = chain.model, chain.controller
    assert model is not None
    assert graph is not None
    assert chain.action_of is not None
    assert chain.node_of is not None
    assert chain.state_of is not None
    head = {"first_actions": _at_start(chain, chain.action_of, model.actions)}
    if _is_memoryless(graph):
        assert graph.start is not None
        weights = graph.start @ one_hot(graph.actions, len(model.actions))
        rows = {state: choice(weights, row, model.actions) for row, state in enumerate(model.states)}
        kind, members, names = "states", chain.state_of, model.states
    else:
        head["start"] = _at_start(chain, chain.node_of, graph.nodes)
        rows = chart(model, graph)["nodes"]
        kind, members, names = "nodes", chain.node_of, graph.nodes
    whole = head | {"rows": len(rows), kind: rows}
    lines = {name: _lines(row) if kind == "nodes" else 1 for name, row in rows.items()}
    if sum(lines.values()) <= _MOST_LINES:
        return whole, whole
    keys, member_of = np.unique(members, return_inverse=True)
    kept: Document = {}
    room = _EXCERPT_LINES
    for key in keys[count_visits(chain, structure(chain), member_of).ranking].tolist():
        if (name := names[key]) in rows:
            if kept and lines[name] > room:
                break
            kept[name], room = rows[name], room - lines[name]
    return whole, whole | {kind: kept}


def _lines(node: Document) -> int:
    """Observations that lead to the same place share a line."""
    return len({tuple(link.items()) for link in node["next"].values()})


def _at_start(chain: Chain, members: Ints, names: Names) -> dict[str, float]:
    weights = np.bincount(members, chain.start)
    return {names[index]: float(weights[index] / weights.sum()) for index in np.flatnonzero(weights).tolist()}


def _is_memoryless(graph: Controller) -> bool:
    """Whether the state that is seen picks the next node, just as it picks the first."""
    if graph.start is None or not starts_by_state(graph):
        return False
    repeated = graph.start[np.tile(np.arange(graph.start.shape[0]), len(graph))]
    return bool(abs(repeated - graph.links).max() < 1e-15)
