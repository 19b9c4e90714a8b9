"""The `draw` command's options. Its work is imported only when it runs."""

from enum import StrEnum
from typing import Annotated

from typer import Option

from policycast.cli.options import Given, Json, Solving, Source, grouped, output


class Kind(StrEnum):
    policy = "policy"
    transitions = "transitions"
    joint = "joint"
    classes = "classes"


@grouped
def draw(
    source: Source,
    given: Given,
    solving: Solving,
    file: Annotated[str, output("FILE", "The picture (.svg, .png or .pdf), or its text (.dot).")],
    kind: Annotated[
        Kind | None, Option(help="By default policy, or transitions for an endless MDP or a matrix.")
    ] = None,
    max_nodes: Annotated[
        int | None,
        Option(metavar="N", help="Show the N most visited nodes. By default, as many as read well."),
    ] = None,
    json: Json = False,
) -> None:
    """Draw the policy graph, the transitions, the joint chain or its classes."""
    from policycast.cli import draw_work

    draw_work.run(source, given, solving, kind, max_nodes, file, json)
