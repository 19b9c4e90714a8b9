"""Nothing in a picture of a graph overlaps or is cut off."""

import io
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.patches import FancyBboxPatch

import policycast as pc
from graph_support import AWKWARD, random_chain
from policycast.report.diagrams.layout import lay_out
from policycast.report.diagrams.lettering import wrapped
from policycast.report.diagrams.selection import chain_diagram
from policycast.report.plots import graphs
from policycast.report.style import new_axes, saving

KINDS = ["policy", "transitions", "joint", "classes"]


def check_layout(layout):
    blocks = [*layout.nodes, *layout.labels.values(), *layout.starts, layout.caption]
    centres = np.array([(block.x, block.y) for block in blocks])
    halves = np.array([(block.width, block.height) for block in blocks]) / 2
    assert (centres - halves >= 0).all()
    assert (centres + halves <= (layout.width, layout.height)).all()
    overlaps = (abs(centres[:, None] - centres) < halves[:, None] + halves).all(axis=2)
    assert overlaps.sum() == len(blocks)
    assert set(layout.labels) == {index for index, edge in enumerate(layout.diagram.edges) if edge.lines}
    if not layout.strokes:
        return
    t = np.linspace(0, 1, 20)[:, None]
    weights = np.hstack([(1 - t) ** 3, 3 * t * (1 - t) ** 2, 3 * t**2 * (1 - t), t**3])
    points = (weights @ np.array([curve for s in layout.strokes for curve in s.curves])).reshape(-1, 1, 2)
    assert not (abs(points - centres) < halves - 1e-6).all(axis=2).any()
    assert ((points >= 0) & (points <= (layout.width, layout.height))).all()
    check_arrows_arrive(layout)


def check_arrows_arrive(layout):
    """Every line, followed along any trunk that it joins, ends in an arrowhead on its own target."""
    onward = {}
    for stroke in layout.strokes:
        onward |= {curve[0]: curve[3] for curve in stroke.curves}
        if stroke.tip:
            onward[stroke.curves[-1][3]] = stroke.tip
    routes = [stroke for stroke in layout.strokes if stroke.source not in (None, stroke.target)]
    edges = [(edge.source, edge.target) for edge in layout.diagram.edges if edge.source != edge.target]
    assert [(stroke.source, stroke.target) for stroke in routes[1::2]] == edges
    for stroke in routes[1::2]:
        point, box = stroke.curves[0][0], layout.nodes[stroke.target]
        while point in onward:
            point = onward[point]
        assert abs(point[0] - box.x) < box.width / 2
        assert abs(point[1] - box.y) == pytest.approx(box.height / 2)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", KINDS)
def test_nothing_overlaps(seed, kind):
    chain = random_chain(seed, None if seed % 3 else [*AWKWARD[:3], "a long name " * 30, "W" * 50])
    check_layout(lay_out(chain_diagram(chain, kind, None if seed % 2 else 4)))


@pytest.mark.parametrize("size", [None, (3, 4)])
def test_rendered_text_stays_in_its_box_at_any_size(size):
    chain = random_chain(1, ["$5 or $6", "W" * 30, "_x"])
    ax = graphs.transition_graph(chain, ax=size and new_axes(size))
    ax.figure.set_dpi(300)
    ax.figure.draw_without_rendering()
    boxes = [patch.get_window_extent() for patch in ax.patches if isinstance(patch, FancyBboxPatch)]
    texts = {text: text.get_window_extent() for text in ax.texts}
    assert not any(one.overlaps(other) for one, other in combinations(texts.values(), 2))
    for extent in texts.values():
        for box in [ax.figure.bbox, *(box for box in boxes if box.overlaps(extent))]:
            assert all(box.contains(*corner) for corner in extent.corners())
    if size is None:
        assert tuple(ax.figure.get_size_inches()) == pytest.approx(graphs.graph_size(chain, "transitions"))
        assert {round(text.get_fontsize(), 2) for text in texts} == {9, 10, 11}
        pyplot.close(ax.figure)


def test_names_stay_text_in_svg_and_the_picture_repeats():
    def svg():
        stream = io.BytesIO()
        figure = graphs.graph_figure(pc.Chain(np.eye(len(AWKWARD)), states=AWKWARD), "classes")
        with saving():
            figure.savefig(stream, format="svg", metadata={"Date": None})
        return stream.getvalue()

    first = svg()
    assert set(AWKWARD) <= {element.text for element in ElementTree.fromstring(first).iter()}
    assert first == svg()


def test_each_function_draws_its_own_graph_on_the_given_axes():
    chain = random_chain(2)
    for draw, title in [
        (graphs.policy_graph, "Policy graph"),
        (graphs.joint_graph, "Joint graph"),
        (graphs.class_graph, "Communicating classes"),
    ]:
        ax = new_axes()
        assert draw(chain, ax=ax, max_nodes=1) is ax
        assert ax.texts[0].get_text() == title


def test_a_tree_points_down_without_crossings():
    children = {0: [1, 2], 1: [6, 3], 2: [5, 4]}
    matrix = np.eye(7)
    for parent, ends in children.items():
        matrix[parent] = np.eye(7)[ends].mean(axis=0)
    layout = lay_out(chain_diagram(pc.Chain(matrix, start=0), "classes"))
    links = [(layout.nodes[edge.source], layout.nodes[edge.target]) for edge in layout.diagram.edges]
    assert all(source.y < target.y for source, target in links)
    for (a, b), (c, d) in combinations(links, 2):
        assert (a.y, b.y) != (c.y, d.y) or (a.x - c.x) * (b.x - d.x) >= 0


def test_long_names_break_at_their_joints():
    lines = wrapped(["open-left, open-right: 0.5", "replace_the_whole_deck_now"], 20, 9)
    assert [line.text for line in lines] == [
        "open-left,",
        "open-right: 0.5",
        "replace_the_whole_",
        "deck_now",
    ]


def test_too_large_a_picture_is_refused_but_its_dot_is_not():
    chain = pc.Chain(np.eye(60))
    with pytest.raises(pc.TooLargeError, match="fewer nodes, or for DOT"):
        graphs.graph_size(chain, "transitions", max_nodes=60)
    assert graphs.graph_dot(chain, "transitions", max_nodes=60).count("->") == 60
