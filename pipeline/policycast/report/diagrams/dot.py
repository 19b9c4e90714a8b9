"""A diagram in Graphviz's DOT language."""

from collections.abc import Iterable

from policycast.report.diagrams.diagram import Diagram, fill, ink, printable
from policycast.report.style import ink_on

_FONT = 'fontname="Helvetica", fontsize=11'
_ROLES = {"plain": "", "closed": ", peripheries=2", "rest": ', style="rounded,dashed"'}
# In a label, Graphviz reads backslash escapes and HTML entities.
_ESCAPES = str.maketrans({"\\": "\\\\", '"': '\\"', "&": "&amp;"})
_LONGEST_LINE = 1000  # Graphviz refuses a quoted string of over 16 kB


def dot_text(diagram: Diagram) -> str:
    """Names appear only in labels, so none can be taken for a keyword, a port or markup."""
    lines = [
        f"graph [label={_label((diagram.title, *diagram.notes))}, labelloc=t, {_FONT}];",
        f'node [shape=box, style="rounded,filled", {_FONT}];',
        f"edge [{_FONT}];",
    ]
    for index, node in enumerate(diagram.nodes):
        colours = f'color="{ink(node)}", fillcolor="{fill(node)}", fontcolor="{ink_on(fill(node))}"'
        lines.append(f"n{index} [label={_label(node.lines)}, {colours}{_ROLES[node.role]}];")
        if node.start is not None:
            lines.append(f'start{index} [label={_label([node.start])}, shape=plain, style=""];')
            lines.append(f"start{index} -> n{index};")
    for edge in diagram.edges:
        source, target = diagram.nodes[edge.source], diagram.nodes[edge.target]
        dashes = ", style=dashed" if source.role == "rest" else ""
        looks = f'label={_label(edge.lines)}, color="{ink(target)}"{dashes}'
        lines.append(f"n{edge.source} -> n{edge.target} [{looks}];")
    return "digraph {\n" + "".join(f"  {line}\n" for line in lines) + "}\n"


def _label(lines: Iterable[str]) -> str:
    pieces = [
        line[first : first + _LONGEST_LINE].translate(_ESCAPES)
        for line in map(printable, lines)
        for first in range(0, len(line), _LONGEST_LINE)
    ]
    return '"' + ('\\n" + "' if sum(map(len, pieces)) > _LONGEST_LINE else "\\n").join(pieces) + '"'
