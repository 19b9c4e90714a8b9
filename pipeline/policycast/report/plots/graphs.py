"""Pictures of a chain's four graphs.

By default a graph is drawn whole if it can be read, and otherwise by its most visited nodes. `max_nodes` sets
their number instead. Without `ax`, a new figure takes the size that the picture needs; given axes are filled.
"""

from typing import Literal, TypeAlias

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from policycast.chains import Chain
from policycast.report.diagrams.dot import dot_text
from policycast.report.diagrams.layout import Layout, lay_out
from policycast.report.diagrams.painting import POINTS_PER_INCH, paint
from policycast.report.diagrams.selection import chain_diagram
from policycast.report.style import axes_or_new, new_axes

GraphKind: TypeAlias = Literal["policy", "transitions", "joint", "classes"]


def policy_graph(chain: Chain, *, ax: Axes | None = None, max_nodes: int | None = None) -> Axes:
    """The nodes of the chain's policy graph with their actions, linked by the observations that can occur."""
    return _draw(chain, "policy", ax, max_nodes)


def transition_graph(chain: Chain, *, ax: Axes | None = None, max_nodes: int | None = None) -> Axes:
    """The model's states, with the transitions of the actions that the policy takes; or a bare chain."""
    return _draw(chain, "transitions", ax, max_nodes)


def joint_graph(chain: Chain, *, ax: Axes | None = None, max_nodes: int | None = None) -> Axes:
    """The joint chain's pairs of state and node, with their transition probabilities."""
    return _draw(chain, "joint", ax, max_nodes)


def class_graph(chain: Chain, *, ax: Axes | None = None, max_nodes: int | None = None) -> Axes:
    """The communicating classes, open and closed, and which leads to which."""
    return _draw(chain, "classes", ax, max_nodes)


def graph_dot(chain: Chain, kind: GraphKind, *, max_nodes: int | None = None) -> str:
    """One of the four graphs in Graphviz's DOT language."""
    return dot_text(chain_diagram(chain, kind, max_nodes))


def graph_size(chain: Chain, kind: GraphKind, *, max_nodes: int | None = None) -> tuple[float, float]:
    """The width and height, in inches, of axes that show a graph at its natural size."""
    return _inches(lay_out(chain_diagram(chain, kind, max_nodes)))


def graph_figure(chain: Chain, kind: GraphKind, *, max_nodes: int | None = None) -> Figure:
    """A graph at its natural size, on a figure that pyplot does not know of."""
    return layout_figure(lay_out(chain_diagram(chain, kind, max_nodes)))


def layout_figure(layout: Layout) -> Figure:
    ax = new_axes(_inches(layout))
    paint(layout, ax)
    return _filled(ax)


def _draw(chain: Chain, kind: GraphKind, ax: Axes | None, max_nodes: int | None) -> Axes:
    layout = lay_out(chain_diagram(chain, kind, max_nodes))
    axes = paint(layout, axes_or_new(ax, _inches(layout)))
    if ax is None:
        _filled(axes)
    return axes


def _filled(ax: Axes) -> Figure:
    """The figure, wholly taken up by its axes."""
    figure = ax.get_figure(root=True)
    assert figure is not None
    figure.set_layout_engine("none")
    ax.set_position((0, 0, 1, 1))
    return figure


def _inches(layout: Layout) -> tuple[float, float]:
    return layout.width / POINTS_PER_INCH, layout.height / POINTS_PER_INCH
