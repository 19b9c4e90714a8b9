"""Policy graphs in pomdp-solve's `.pg` format: a line per node, with its action and successors."""

from policycast.formats.files import FilePath, atomic_write, check_controller_path, read_text
from policycast.formats.words import counted, fault, is_index, quoted, worded_lines
from policycast_solvers.controller import Controller
from policycast_solvers.errors import InputError
from policycast_solvers.model import Model


def read_controller(path: FilePath, model: Model) -> Controller:
    """Read a `.pg` file that belongs to `model`. `X`, `-` and negative numbers are missing links.

    The format names no start node, so the graph starts in the node whose exact value is best.
    """
    if not isinstance(model, Model):
        raise InputError(f"reading a policy graph needs its Model, but got {type(model).__name__}")
    check_controller_path(path)
    lines = list(worded_lines(read_text(path)))
    if not lines:
        raise InputError(f"{path} holds nothing but comments")
    nodes: dict[int, tuple[int, int, list[int]]] = {}
    for line, words in lines:
        try:
            node, action, links = _node(words, model, len(lines))
        except InputError as error:
            raise fault(path, line, str(error)) from None
        if node in nodes:
            raise fault(path, line, f"node {node} was already given on line {nodes[node][0]}")
        nodes[node] = line, action, links
    _, actions, successors = zip(*(nodes[node] for node in range(len(nodes))), strict=True)
    return Controller(actions, successors)


def write_controller(controller: Controller, path: FilePath) -> None:
    """Write a `.pg` file, with `X` for a missing link. It holds neither names nor the start node."""
    if not isinstance(controller, Controller):
        raise InputError(f"expected a Controller to write, but got {type(controller).__name__}")
    check_controller_path(path)
    if not controller.is_deterministic:
        raise InputError(
            f"cannot write {path}: this controller draws its successors at random, "
            "but a .pg file holds one successor for each observation"
        )
    rows = zip(controller.actions.tolist(), controller.successors.tolist(), strict=True)
    with atomic_write(path) as stream:
        for node, (action, links) in enumerate(rows):
            stream.write(f"{node} {action}  {' '.join('X' if link < 0 else str(link) for link in links)}\n")


def _node(words: list[str], model: Model, count: int) -> tuple[int, int, list[int]]:
    if not is_index(words[0]):
        raise InputError(f"expected the number of a node, but found {quoted(words[0])}")
    if len(words) != 2 + len(model.observations):
        raise InputError(
            f"expected a node, its action and {counted(len(model.observations), 'successor')} "
            f"(one for each observation of the model), but the line has {counted(len(words), 'field')}"
        )
    node, links = int(words[0]), [_link(word) for word in words[2:]]
    if max(node, *links) >= count:
        raise InputError(
            f"there is no node {max(node, *links)}: the file has {counted(count, 'node')}, numbered from 0"
            + ("; did the solver stop before it converged?" if node < count else "")
        )
    return node, model.actions.find(words[1], "action"), links


def _link(word: str) -> int:
    if is_index(word):
        return int(word)
    if word in ("X", "x", "-") or (word[0] == "-" and is_index(word[1:]) and int(word) < 0):
        return -1
    raise InputError(f"expected the number of a node, 'X' or '-', but found {quoted(word)}")
