"""The frames of the belief segment and triangle, and what is drawn on both."""

from collections.abc import Iterable, Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import Patch, Polygon

from policycast.report.style import (
    FONT_SIZE,
    INK,
    MUTED,
    SMALL_SIZE,
    action_colours,
    action_hatches,
    plain,
    shortened,
)
from policycast.studies.maps.slices import Slice
from policycast_solvers.arrays import Floats
from policycast_solvers.model import Model

HEIGHT = 3**0.5 / 2
VERTICES = np.array([[0.0, 0.0], [1.0, 0.0], [0.5, HEIGHT]])
_TICKS = (0.25, 0.5, 0.75)
_MOST_KEYS = 10


def inches(ax: Axes) -> tuple[float, float]:
    """About the room that the axes have with their labels, as the layout is only settled on drawing."""
    figure, spec = ax.figure, ax.get_subplotspec()
    if spec is None:
        return ax.bbox.width / figure.dpi, ax.bbox.height / figure.dpi
    rows, columns = spec.get_gridspec().get_geometry()
    width, height = figure.bbox.width / figure.dpi, figure.bbox.height / figure.dpi
    return width * len(spec.colspan) / columns, height * len(spec.rowspan) / rows


def letters(ax: Axes, share: float = 1.0) -> int:
    """How many letters fit into a share of the axes' width."""
    return max(8, int(12.5 * share * inches(ax)[0]))


def draw_frame(ax: Axes, view: Slice, notes: Iterable[str] = ()) -> None:
    """Label the corners and scales, and say beneath them which beliefs the picture leaves out."""
    caption = _segment_frame(ax, view) if view.is_segment else _triangle_frame(ax, view)
    left_out = view.left_out
    if len(left_out) > 1:
        caption.append(f"A slice: {len(left_out):,} other states have probability 0")
    elif left_out:
        caption.append(f"Given that the state is not “{shortened(left_out[0], 20)}”")
    lines = (plain(line, letters(ax, 0.95), lines=3) for line in [*caption, *notes])
    ax.set_xlabel("\n".join(lines), fontsize=SMALL_SIZE)


def outline(ax: Axes) -> Polygon:
    border = Polygon(VERTICES, fill=False, edgecolor=INK, linewidth=0.8, zorder=3, clip_on=False)
    ax.add_patch(border)
    return border


def action_keys(model: Model, actions: Iterable[int], alpha: float = 1.0) -> list[Patch]:
    """A legend's entry for each of these actions, labelled with its raw name."""
    colours, hatches = action_colours(model), action_hatches(model)
    names = [model.actions[action] for action in sorted(set(actions))]
    return [
        Patch(facecolor=(colours[name], alpha), hatch=hatches[name], edgecolor=MUTED, lw=0.5, label=name)
        for name in names
    ]


def legend_above(ax: Axes, keys: Sequence[Artist], title: str | None = None) -> None:
    """A legend in rows over the axes, where it hides nothing. The keys' labels are raw text."""
    if not keys:
        return
    room = letters(ax, 0.92)
    labels = [shortened(key.get_label(), max(12, room // 2 - 2)) for key in keys[:_MOST_KEYS]]
    columns = next(
        (
            count
            for count in range(len(labels), 1, -1)
            if sum(4 + max(map(len, part)) for part in np.array_split(labels, count)) <= room + 4
        ),
        1,
    )
    columns = -(-len(labels) // -(-len(labels) // columns))  # the fewest that need no more rows
    if len(keys) > _MOST_KEYS:
        title = f"{_MOST_KEYS} of {len(keys)} colours"
    ax.legend(
        keys[:_MOST_KEYS],
        [plain(label, room) for label in labels],
        title=title and plain(title, room, lines=3),
        title_fontsize=SMALL_SIZE,
        loc="lower center",
        bbox_to_anchor=(0.5, 1.0),
        ncols=columns,
        fontsize=SMALL_SIZE,
        frameon=False,
        borderaxespad=0.1,
        columnspacing=1.0,
        handlelength=1.2,
        handletextpad=0.4,
        labelspacing=0.25,
    )


def _segment_frame(ax: Axes, view: Slice) -> list[str]:
    ax.set_xlim(0, 1)
    first, second = (shortened(name, 40) for name in view.names)
    if view.is_pure:
        return [f"Probability of “{second}” rather than “{first}”"]
    return [f"From {first} (0) to {second} (1)"]


def _triangle_frame(ax: Axes, view: Slice) -> list[str]:
    names = [plain(name, letters(ax, 0.33), lines=2) for name in view.names]
    top = 0.1 + 0.07 * names[2].count("\n")
    bottom = 0.17 + 0.07 * max(name.count("\n") for name in names[:2])
    # Limits that give way keep the triangle equilateral and leave the box to the layout.
    ax.update_datalim([(-0.04, -bottom), (1.04, HEIGHT + top)])
    ax.use_sticky_edges = False
    ax.margins(0)
    ax.autoscale()
    ax.set_aspect("equal", adjustable="datalim")
    ax.set(xticks=[], yticks=[])
    ax.spines[:].set_visible(False)
    for name, vertex, offset, side in zip(
        names, VERTICES, [(-4, -13), (4, -13), (0, 3)], ["left", "right", "center"], strict=True
    ):
        level = "bottom" if side == "center" else "top"
        ax.annotate(
            name, vertex, offset, textcoords="offset points", ha=side, va=level, size=FONT_SIZE, weight="bold"
        )
    # Each edge carries the weight of the corner that it runs to, anticlockwise.
    marks = []
    for corner, (side, level) in enumerate([("right", "bottom"), ("center", "top"), ("left", "center")]):
        start, end, opposite = VERTICES[corner - 1], VERTICES[corner], VERTICES[corner - 2]
        outward = start - opposite
        for tick in _TICKS:
            point = start + tick * (end - start)
            marks.append([point, point + 0.018 * outward])
            x, y = point + 0.025 * outward
            ax.text(x, y, f"{tick:.0%}", ha=side, va=level, size=SMALL_SIZE - 1, color=MUTED)
    ax.add_collection(LineCollection(marks, colors=MUTED, linewidths=0.7), autolim=False)
    return [f"100% at a corner: {'that state is certain' if view.is_pure else 'that belief'}"]


def scale_spots() -> Floats:
    """About where the numbers of the triangle's scales stand."""
    starts, ticks = np.roll(VERTICES, 1, axis=0), np.array(_TICKS)[:, None, None]
    beside = np.array([[-0.08, 0.04], [0.0, -0.06], [0.09, 0.0]])
    return (starts + ticks * (VERTICES - starts) + beside).reshape(-1, 2)


def placed(weights: Floats) -> Floats:
    """Where weights on the triangle's corners are drawn."""
    return weights @ VERTICES
