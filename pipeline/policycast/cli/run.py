"""The `run` command's options. Its work is imported only when it runs."""

from typing import Annotated

from typer import Option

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
from policycast.cli.uncertainty import Doubting
from policycast.cli.voi import Informing


@grouped
def run(
    source: Source,
    asking: Asking,
    given: Given,
    solving: Solving,
    sampling: Sampling,
    informing: Informing,
    doubting: Doubting,
    certify_time: CertifyTime = CERTIFY_TIME,
    folder: Annotated[
        str, output("DIR", "The folder for the report, results.json, policy and graph.")
    ] = "results",
    no_report: Annotated[
        bool, Option("--no-report", help="Write neither report.html nor its CSV tables.")
    ] = False,
    json: Json = False,
) -> None:
    """Solve, forecast, validate and write a report."""
    from policycast.cli import run_work

    run_work.run(
        source,
        asking,
        given,
        solving,
        sampling,
        informing,
        doubting,
        certify_time,
        folder,
        not no_report,
        json,
    )
