"""The `run` command's options. Its work is imported only when it runs."""

from typing import Annotated

from policycast.cli.options import (
    CERTIFY_TIME,
    Asking,
    CertifyTime,
    Given,
    Json,
    Sampling,
    Solving,
    Source,
    grouped,
    output,
)


@grouped
def run(
    source: Source,
    asking: Asking,
    given: Given,
    solving: Solving,
    sampling: Sampling,
    certify_time: CertifyTime = CERTIFY_TIME,
    folder: Annotated[str, output("DIR", "The folder for results.json, policy and graph.")] = "results",
    json: Json = False,
) -> None:
    """Solve, build the graph, forecast and validate."""
    from policycast.cli import run_work

    run_work.run(source, asking, given, solving, sampling, certify_time, folder, json)
