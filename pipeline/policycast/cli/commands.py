"""What each command does: check everything, work, write, and then print."""

import dataclasses
from collections.abc import Iterator
from importlib.metadata import version
from itertools import chain as joined

from rich.console import RenderableType

from policycast import formats
from policycast.chains import joint_chain
from policycast.cli import certified_tables, documents, forecast_tables, tables
from policycast.cli.analyses import Analyses, bare_chain
from policycast.cli.description import describe, is_matrix
from policycast.cli.options import (
    Asking,
    Building,
    Certifying,
    Extras,
    Given,
    Rules,
    Sampling,
    Solving,
    Source,
    Totalling,
)
from policycast.cli.output import Document, check_json_output, check_output, emit
from policycast.cli.pipeline import Pipeline
from policycast.cli.rules import chosen_rules, rule_entry
from policycast.cli.terminal import announcing_compilation, say, working
from policycast.formats.files import as_path
from policycast.studies.comparison import certifying_effort, grid_summary, side_by_side
from policycast.studies.summary import Question, Summary, exact_summary, simulated_summary
from policycast.validation.certified import Certificate
from policycast.validation.certified.question import Question as CertifiedQuestion
from policycast.validation.simulation import check_effort
from policycast_solvers.arrays import as_count, check_positive
from policycast_solvers.errors import InputError, UndefinedError
from policycast_solvers.labels import Labels

_RUN_WITHIN = 20


@announcing_compilation()
def solve(source: Source, solving: Solving, file: str | None, as_json: bool) -> None:
    pipeline = Pipeline(source, Given(), solving)
    if file is not None:
        formats.check_policy_path(file)
        check_output(file, pipeline.inputs)
    policy = pipeline.policy
    if file is not None:
        formats.write_policy(policy, file)
    emit(
        pipeline.stages["solve"], joined(tables.stage_tables(pipeline.stages), tables.wrote([file])), as_json
    )


@announcing_compilation()
def graph(
    source: Source, building: Building, solving: Solving, policy: str | None, file: str | None, as_json: bool
) -> None:
    pipeline = Pipeline(source, Given(policy), solving, building)
    if file is not None:
        if formats.check_controller_path(file) == ".pg" and building.successor not in (None, "nearest"):
            raise InputError(f"a .pg file cannot hold the random links of {building.successor}; write .toml")
        check_output(file, pipeline.inputs)
    pipeline.evaluate()
    if file is not None:
        formats.write_controller(pipeline.controller, file, pipeline.model)
    stages = pipeline.stages
    document = stages["graph"] | {name: stage for name, stage in stages.items() if name != "graph"}
    emit(document, joined(tables.stage_tables(stages), tables.wrote([file])), as_json)


@announcing_compilation()
def analyze(
    source: Source,
    asking: Asking,
    given: Given,
    totalling: Totalling,
    extras: Extras,
    solving: Solving,
    file: str | None,
    as_json: bool,
) -> None:
    check_json_output(file, (source.model, given.policy, given.graph))
    if is_matrix(source.model):
        if given != Given():
            raise InputError("a bare matrix has no actions, so it takes no --policy, --graph or --actions")
        chain = bare_chain(source, totalling.costs)
        question = _question(asking, chain.labels, None)
        analyses = Analyses(chain.labels, question, totalling, extras)
        total = analyses.total(chain)
        document = analyses.document(chain, exact_summary(chain, question, total), total)
    else:
        if totalling.costs is not None:
            raise InputError("--costs is for a bare matrix; a model has its own")
        pipeline, question = _prepared(source, given, solving, asking)
        analyses = Analyses(pipeline.model.labels, question, totalling, extras)
        chain = pipeline.evaluate()
        total = analyses.total(chain)
        document = analyses.document(chain, pipeline.summary(question, total), total) | pipeline.stages
    _finish(document, forecast_tables.analysis_tables(document), as_json, file)


@announcing_compilation()
def simulate(
    source: Source,
    asking: Asking,
    given: Given,
    sampling: Sampling,
    solving: Solving,
    horizon: int | None,
    file: str | None,
    as_json: bool,
) -> None:
    pipeline, question = _prepared(source, given, solving, asking, file, sampling)
    as_count(horizon or 0, "--horizon")
    if pipeline.given_graph and pipeline.given_policy:
        pipeline.evaluate()
    simulation = pipeline.simulation(pipeline.given_graph or pipeline.policy, question, sampling, horizon)
    document = documents.heading(pipeline.model.values, question)
    document |= documents.simulated(simulated_summary(simulation, question), simulation) | pipeline.stages
    _finish(document, forecast_tables.simulation_tables(document), as_json, file)


@announcing_compilation()
def compare(
    source: Source,
    asking: Asking,
    given: Given,
    sampling: Sampling,
    solving: Solving,
    divisions: int | None,
    certify_time: float,
    file: str | None,
    as_json: bool,
) -> None:
    pipeline, question = _prepared(source, given, solving, asking, file, sampling)
    if divisions is not None:
        as_count(divisions, "--divisions", 1)
    effort = certifying_effort(certify_time, "--certify-time")
    document = _comparison(pipeline, question, sampling, divisions, effort, None) | pipeline.stages
    _finish(document, _comparison_tables(document), as_json, file)


@announcing_compilation()
def certify(
    source: Source, asking: Asking, options: Certifying, policy: str | None, file: str | None, as_json: bool
) -> None:
    pipeline, question = _prepared(source, Given(policy), options, asking, file)
    check_positive(options.width, "--width")
    CertifiedQuestion.checked(pipeline.model, **vars(question)).wanted(options.figures)
    if options.write_graph is not None:
        if formats.check_controller_path(options.write_graph) == ".pg":
            raise InputError("a .pg file cannot hold the exact graph's start; write .toml or .json")
        check_output(options.write_graph, pipeline.inputs)
        if file is not None and as_path(file).resolve() == as_path(options.write_graph).resolve():
            raise InputError(f"--output and --write-graph both name {file}")
    certificate = pipeline.certificate(
        question, figures=options.figures, width=options.width, time_limit=options.time_limit
    )
    document = documents.heading(pipeline.model.values, question) | documents.certified(certificate)
    blocks = certified_tables.certificate_tables(document)
    if options.write_graph is not None and certificate.controller is not None:
        formats.write_controller(certificate.controller, options.write_graph, pipeline.model)
        blocks = joined(blocks, tables.wrote([options.write_graph]))
    elif options.write_graph is not None:
        say(f"warning: {options.write_graph} was not written, as no exact graph was found")
    _finish(document | pipeline.stages, blocks, as_json, file)


@announcing_compilation()
def rules(
    source: Source,
    asking: Asking,
    chosen: Rules,
    solving: Solving,
    policy: str | None,
    file: str | None,
    as_json: bool,
) -> None:
    check_json_output(file, chosen.graph or [])
    pipeline, question = _prepared(source, Given(policy), solving, asking, file)
    entries = []
    with working("Analysing the rules"):
        for name, controller in chosen_rules(pipeline.model, chosen).items():
            chain = joint_chain(pipeline.model, controller)
            entries.append(rule_entry(name, chain, exact_summary(chain, question), question))
    name = "graph of the optimum" if policy is None else policy
    optimum = rule_entry(name, pipeline.evaluate(), pipeline.summary(question), question)
    document = documents.heading(pipeline.model.values, question) | {"optimum": optimum, "rules": entries}
    _finish(document | pipeline.stages, forecast_tables.rule_tables(document), as_json, file)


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
    pipeline, question = _prepared(source, given, solving, asking, None, sampling)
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
        formats.write_policy(pipeline.policy, files["policy"])
    chain, summary = pipeline.evaluate(), pipeline.summary(question)
    if "graph" in files:
        formats.write_controller(pipeline.controller, files["graph"], model)
    analysis = Analyses(model.labels, question, Totalling(), Extras()).document(chain, summary, None)
    comparison = _comparison(pipeline, question, sampling, None, effort, summary)
    document: Document = {
        "version": version("policycast"),
        "model": source.model,
        "files": names,
        "info": describe(model),
    }
    document |= pipeline.stages | {"analyze": analysis, "compare": comparison}
    blocks = joined(
        tables.info_tables(document["info"], source.model),
        tables.stage_tables(document),
        forecast_tables.long_run_tables(analysis),
        _comparison_tables(comparison),
        tables.wrote(files.values()),
    )
    emit(document, blocks, as_json, files["results"])


def _prepared(
    source: Source,
    given: Given,
    solving: Solving,
    asking: Asking,
    file: str | None = None,
    sampling: Sampling | None = None,
) -> tuple[Pipeline, Question]:
    if sampling is not None:
        check_effort(sampling.runs, sampling.max_steps, sampling.seed, sampling.jobs)
    pipeline = Pipeline(source, given, solving)
    check_json_output(file, pipeline.inputs)
    return pipeline, _question(asking, pipeline.model.labels, pipeline.model.default_target)


def _question(asking: Asking, labels: Labels, default_target: str | None) -> Question:
    question = Question(
        default_target if asking.target is None else asking.target, asking.within, asking.before
    )
    question.check(labels)
    return question


def _comparison(
    pipeline: Pipeline,
    question: Question,
    sampling: Sampling,
    divisions: int | None,
    effort: dict[str, float],
    orm: Summary | None,
) -> Document:
    """A given graph takes the place of optimal regions. Without vectors, the runs follow it too."""
    only_graph = None if pipeline.given_policy else pipeline.given_graph
    followed = only_graph or pipeline.policy

    def grid() -> Summary:
        if only_graph:
            raise UndefinedError("a grid needs a policy's vectors, and only a graph was given")
        with working("Refining the grid"):
            return grid_summary(pipeline.model, pipeline.policy, question, divisions)

    def certificate() -> Certificate:
        if only_graph:
            raise UndefinedError("only a graph was given, and its forecasts are exact")
        return pipeline.certificate(question, **effort)

    comparison = side_by_side(
        lambda: orm or pipeline.summary(question),
        grid,
        lambda: pipeline.simulation(followed, question, sampling),
        certificate if effort else None,
        question,
    )
    return documents.heading(pipeline.model.values, question) | documents.compared(comparison)


def _comparison_tables(document: Document) -> Iterator[RenderableType]:
    return joined(forecast_tables.comparison_tables(document), certified_tables.bias_tables(document))


def _finish(document: Document, blocks: Iterator[RenderableType], as_json: bool, file: str | None) -> None:
    emit(document, joined(tables.stage_tables(document), blocks, tables.wrote([file])), as_json, file)
