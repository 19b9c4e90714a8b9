"""The `compress` command's options. Its work is imported only when it runs."""

from typing import Annotated

from typer import Option

from policycast.cli.options import Given, Json, Solving, Source, grouped, output


@grouped
def compress(
    source: Source,
    given: Given,
    solving: Solving,
    max_nodes: Annotated[int, Option(metavar="N", help="The most nodes in the chart.")] = 10,
    target: Annotated[str | None, Option(metavar="T", help="Add the price in risk of this target.")] = None,
    within: Annotated[int | None, Option(metavar="N", help="Add its probability by step N.")] = None,
    search_time: Annotated[float, Option(metavar="SECONDS", help="Stop the search after this long.")] = 30.0,
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same chart.")] = 0,
    file: Annotated[str | None, output("FILE", "Write the graph (.pg, .toml or .json).")] = None,
    json: Json = False,
) -> None:
    """Fit a policy into a small chart, at an exact price.

    Ctrl-C stops the search and keeps its best chart.
    """
    from policycast.cli import compress_work

    search = compress_work.Searching(max_nodes, search_time, seed)
    compress_work.run(source, given, solving, search, target, within, file, json)
