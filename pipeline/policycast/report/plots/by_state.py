"""Views by state and by node, which suit a model of any size."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from policycast.chains import long_run
from policycast.chains.visits import actions_by_state, by_node, held_beliefs, parts
from policycast.report.plots.simplex import action_keys, inches, legend_above, letters
from policycast.report.style import (
    FAINT,
    INK,
    MUTED,
    SMALL_SIZE,
    action_colours,
    action_hatches,
    axes_or_new,
    finish,
    ink_on,
    plain,
    shortened,
    state_colours,
)
from policycast_solvers.arrays import Floats, Ints
from policycast_solvers.chain import Chain

_ROW = 0.14  # inches
_MOST_STATE_KEYS = 6


def action_by_state(chain: Chain, *, ax: Axes | None = None) -> Axes:
    """How often each action is taken in each true state. For an MDP this is the policy itself."""
    model, _ = parts(chain)
    visits, table = actions_by_state(chain)
    ax = axes_or_new(ax)
    is_pure = bool((np.count_nonzero(table, axis=1) <= 1).all())
    states = heaviest(ax, visits, np.flatnonzero(table.any(axis=1)), 0.6 if is_pure else 1.3)
    table = table[states]
    colours, hatches = action_colours(model), action_hatches(model)
    lefts, used = table.cumsum(axis=1) - table, np.flatnonzero(table.any(axis=0)).tolist()
    for action in used:
        name, rows = model.actions[action], np.flatnonzero(table[:, action])
        hatch = None if is_pure else hatches[name]
        ax.barh(rows, table[rows, action], 0.86, lefts[rows, action], color=colours[name], hatch=hatch)
        for row in rows.tolist() if is_pure else []:
            text, ink = plain(name, letters(ax, 0.55)), ink_on(colours[name])
            ax.text(0.5, row, text, ha="center", va="center_baseline", size=SMALL_SIZE, color=ink)
    ax.set_xlim(0, 1)
    state_rows(ax, model.states, states, "State" if model.fully_observed else "True state")
    if is_pure:
        ax.set(xticks=[], xlabel="Action")
        ax.spines["bottom"].set_visible(False)
    else:
        ax.xaxis.set_major_formatter(PercentFormatter(1))
        ax.set_xlabel("Share of the visits to the state")
        legend_above(ax, action_keys(model, used))
    return finish(ax)


def visited_beliefs(chain: Chain, *, ax: Axes | None = None) -> Axes:
    """The beliefs that a graph really holds: for each node, the likeliest state and its probability.

    A dot has the colour of the node's action, and grows with its share of the discounted visits.
    """
    model, controller = parts(chain)
    visits, beliefs = held_beliefs(chain)
    ax = axes_or_new(ax)
    likeliest = np.asarray(beliefs.argmax(axis=1)).ravel()
    weights = np.bincount(likeliest, visits, len(model.states)).astype(np.float64)
    states = heaviest(ax, weights, np.flatnonzero(weights), 1.3)
    nodes = np.flatnonzero(np.isin(likeliest, states) & (visits > 0))
    nodes = nodes[np.argsort(-visits[nodes], kind="stable")]
    colours = np.array(list(action_colours(model).values()))[controller.actions[nodes]]
    ax.scatter(
        beliefs.max(axis=1).toarray().ravel()[nodes],
        np.searchsorted(states, likeliest[nodes]),
        s=8 + 140 * visits[nodes] / visits.max(),
        c=colours.tolist(),
        edgecolors=INK,
        linewidths=0.3,
    )
    ax.set(xlim=(0, 1.04), xlabel="Probability of that state\nA dot per node, sized by visits")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    ax.grid(axis="y", color=FAINT, lw=0.5)
    state_rows(ax, model.states, states, "Likeliest state")
    legend_above(ax, action_keys(model, controller.actions[nodes].tolist()))
    return finish(ax)


def region_probabilities(chain: Chain, *, ax: Axes | None = None) -> Axes:
    """The long-run probability of each node of the graph, split by the true state."""
    model, controller = parts(chain)
    joint = by_node(chain, long_run(chain).distribution)
    ax = axes_or_new(ax)
    totals, of_states = joint.sum(axis=1), joint.sum(axis=0)
    nodes = heaviest(ax, totals, np.flatnonzero(totals), 1.3)
    nodes = nodes[np.argsort(-totals[nodes], kind="stable")]
    table, states = joint[nodes].toarray(), np.flatnonzero(of_states)
    if len(states) > _MOST_STATE_KEYS:
        states = np.sort(np.argsort(-of_states, kind="stable")[: _MOST_STATE_KEYS - 1])
    names = [model.states[state] for state in states.tolist()]
    colours = state_colours(model if len(model.states) <= 8 else names)
    layers = [(name, colours[name], table[:, state]) for name, state in zip(names, states, strict=True)]
    if others := np.count_nonzero(of_states) - len(states):
        layers.append((f"{others:,} others", FAINT, np.delete(table, states, axis=1).sum(axis=1)))
    rows, left = np.arange(len(nodes)), np.zeros(len(nodes))
    for _, colour, widths in layers:
        ax.barh(rows, widths, 0.8, left, color=colour)
        left = left + widths
    for row, total in enumerate(totals[nodes].tolist()):
        ax.text(total, row, f" {100 * total:.3g}%", va="center_baseline", size=SMALL_SIZE - 1, color=MUTED)
    ax.set(xlim=(0, 1.25 * left.max()), xlabel="Long-run probability, by true state")
    ax.locator_params(axis="x", nbins=5)
    ax.set_xticks([tick for tick in ax.get_xticks() if tick <= min(1, 1.25 * left.max())])
    ax.xaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")
    labels = []
    for node in nodes.tolist():
        name, action = controller.nodes[node], model.actions[controller.actions[node]]
        labels.append(action if name == action else f"{shortened(name, 10)}: {action}")
    name_rows(ax, labels, "Node: action", int(np.count_nonzero(totals)), "likeliest")
    legend_above(ax, [Patch(facecolor=colour, label=name) for name, colour, _ in layers])
    return finish(ax)


def heaviest(ax: Axes, weights: Floats, candidates: Ints, margin: float) -> Ints:
    """As many of the candidates as have room for a row beside `margin` inches, in their own order."""
    count = max(3, int((inches(ax)[1] - margin) / _ROW))
    return np.sort(candidates[np.argsort(-weights[candidates], kind="stable")[:count]])


def state_rows(ax: Axes, names: Sequence[str], shown: Ints, label: str) -> None:
    name_rows(ax, [names[state] for state in shown.tolist()], label, len(names), "most visited")


def name_rows(ax: Axes, names: Sequence[str], label: str, total: int, kept: str) -> None:
    ax.set_yticks(range(len(names)), [plain(name, letters(ax, 0.46)) for name in names])
    ax.tick_params(axis="y", length=0)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.set_ylabel(label if len(names) == total else f"{label}\n({len(names)} {kept} of {total:,})")
