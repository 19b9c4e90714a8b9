"""What a picture of a graph shows, before any choice of position or file format."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

# A "closed" node is never left. The "rest" stands for every node that is not shown.
Role: TypeAlias = Literal["plain", "closed", "rest"]

_LIGHTEST_LINE = 145  # a grey level, out of 255


@dataclass(frozen=True)
class Node:
    lines: tuple[str, ...]  # the first is the heading
    colour: str | None = None
    role: Role = "plain"
    start: str | None = None  # the words beside the arrow that marks a start


@dataclass(frozen=True)
class Edge:
    source: int
    target: int
    lines: tuple[str, ...] = ()


@dataclass(frozen=True)
class Diagram:
    """Starts come first among the nodes, and likelier edges first among those of a node."""

    title: str
    nodes: tuple[Node, ...]
    edges: tuple[Edge, ...]  # at most one for each source and target
    notes: tuple[str, ...] = ()
    hidden: int = 0  # how many nodes the rest stands for


def printable(text: str) -> str:
    """Control characters spelt out, as neither fonts nor SVG can hold them."""
    return "".join(
        letter if letter.isprintable() else " " if letter.isspace() else ascii(letter)[1:-1]
        for letter in text
    )


def _darker(colour: str) -> str:
    red, green, blue = channels = bytes.fromhex(colour[1:])
    share = min(1.0, _LIGHTEST_LINE / (0.3 * red + 0.59 * green + 0.11 * blue))
    return "#" + bytes(round(share * part) for part in channels).hex()


def ink(node: Node) -> str:
    """The colour of a node's border and of the arrows into it."""
    if node.colour is None:
        return "#8a8a8a" if node.role == "rest" else "#4d4d4d"
    return _darker(node.colour)  # a thin yellow line would vanish on white


def fill(node: Node) -> str:
    if node.colour is not None:
        return node.colour
    return {"plain": "#f4f4f4", "closed": "#d9d9d9", "rest": "#ffffff"}[node.role]
