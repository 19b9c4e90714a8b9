"""Reads the options of `analyze`."""

from typing import Any

from policycast.chains import Chain, TotalCost
from policycast.cli import parsing
from policycast.cli.options import Extras, Source, Totalling
from policycast.cli.output import Document
from policycast.cli.terminal import working
from policycast.formats import read_matrix
from policycast.studies.analysis import Analysis, Asked, by_state
from policycast.studies.summary import Question, Summary
from policycast_solvers.labels import Labels, Names


def bare_chain(source: Source, costs: str | None) -> Chain:
    matrix, names = read_matrix(source.model)
    states = Names.of(names, matrix.shape[0], "state")
    given = None if costs is None else parsing.by_state(costs, "--costs")
    return Chain(
        matrix,
        states=states,
        start=None if source.start is None else parsing.belief(source.start, states),
        costs=None if given is None else by_state(given, Labels(states, Names()), "--costs"),
        discount=1.0 if source.discount is None else source.discount,
    )


class Analyses(Analysis):
    def __init__(self, labels: Labels, question: Question, totalling: Totalling, extras: Extras) -> None:
        super().__init__(labels, question, asked(totalling, extras))

    def document(self, chain: Chain, summary: Summary, total: TotalCost | None) -> Document:
        with working("Analysing the chain"):
            return super().document(chain, summary, total)


def asked(totalling: Totalling, extras: Extras) -> Asked:
    terminal = None if totalling.terminal is None else parsing.by_state(totalling.terminal, "--terminal")
    lists: dict[str, Any] = {
        "quantiles": parsing.numbers(extras.quantiles, "--quantiles"),
        "after": parsing.counts(extras.after, "--after"),
    }
    return Asked(totalling.horizon, totalling.until, terminal, totalling.undiscounted, **vars(extras) | lists)
