"""What `run` does: every stage in turn, and then the files."""

import dataclasses
from importlib.metadata import version
from itertools import chain as joined

from policycast import formats
from policycast.cli import forecast_tables, tables
from policycast.cli.analyses import Analyses
from policycast.cli.checks import comparison_document, comparison_tables
from policycast.cli.description import describe, info_tables
from policycast.cli.options import (
    Asking,
    Extras,
    Given,
    Sampling,
    Solving,
    Source,
    Totalling,
)
from policycast.cli.output import Document, check_output, emit
from policycast.cli.steps import prepared
from policycast.cli.terminal import announcing_compilation
from policycast.formats.files import as_path
from policycast.studies.comparison import certifying_effort

_RUN_WITHIN = 20


@announcing_compilation()
def run(
    source: Source,
    asking: Asking,
    given: Given,
    solving: Solving,
    sampling: Sampling,
    certify_time: float,
    folder: str,
    as_json: bool,
) -> None:
    pipeline, question = prepared(source, given, solving, asking, None, sampling)
    model, effort = pipeline.model, certifying_effort(certify_time, "--certify-time")
    if question.target is not None and question.within is None:
        question = dataclasses.replace(question, within=_RUN_WITHIN)
    names = {"results": "results.json"}
    if pipeline.solves:
        names["policy"] = "solution.policy"
    if pipeline.given_graph is None:
        names["graph"] = "graph.toml" if model.fully_observed else "graph.pg"
    files = {kind: str(as_path(folder) / name) for kind, name in names.items()}
    for file in files.values():
        check_output(file, pipeline.inputs)

    if "policy" in files:
        formats.write_policy(pipeline.policy, files["policy"], model)
    chain, summary = pipeline.evaluate(), pipeline.summary(question)
    if "graph" in files:
        pipeline.write_graph(files["graph"])
    analysis = Analyses(model.labels, question, Totalling(), Extras()).document(chain, summary, None)
    comparison = comparison_document(pipeline, question, sampling, None, effort, summary)
    document: Document = {
        "version": version("policycast"),
        "model": source.model,
        "files": names,
        "info": describe(pipeline.loaded, asking.target),
    }
    document |= pipeline.stages | {"analyze": analysis, "compare": comparison}
    blocks = joined(
        info_tables(document["info"], source.model),
        tables.stage_tables(document),
        forecast_tables.long_run_tables(analysis),
        comparison_tables(comparison),
        tables.wrote(files.values()),
    )
    emit(document, blocks, as_json, files["results"])
