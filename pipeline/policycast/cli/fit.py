"""The `fit` command's options. Its work is imported only when it runs."""

from dataclasses import dataclass
from typing import Annotated, Any

from typer import Argument, Option

from policycast.cli.options import Json, grouped, output


def _heading(what: str) -> Any:
    return Option(metavar="NAME", help=f"The heading of the {what}, if it is not found by itself.")


@dataclass(frozen=True)
class Reading:
    records: Annotated[
        str,
        Argument(metavar="RECORDS", help="A CSV file or workbook: asset, date, rating, technique, repair."),
    ]
    asset_column: Annotated[str | None, _heading("assets")] = None
    date_column: Annotated[str | None, _heading("dates, years or ages")] = None
    rating_column: Annotated[str | None, _heading("ratings")] = None
    technique_column: Annotated[str | None, _heading("techniques")] = None
    repair_column: Annotated[str | None, _heading("repairs")] = None
    date_format: Annotated[
        str | None, Option(metavar="ORDER", help="dmy, mdy or ymd, or a pattern such as %m%y.")
    ] = None
    sheet: Annotated[str | None, Option(metavar="NAME", help="The sheet, if several hold records.")] = None


@dataclass(frozen=True)
class Meaning:
    model: Annotated[
        str | None,
        Option(
            "--model", metavar="MODEL", help="Gives states, techniques, repairs and costs; or example:NAME."
        ),
    ] = None
    step: Annotated[
        str | None, Option(metavar="LENGTH", help="As 2 or '6 months'. By default the model's, or a year.")
    ] = None
    states: Annotated[
        str | None, Option(metavar="A,B,...", help="Without a model: the ratings, from best to worst.")
    ] = None
    group: Annotated[
        list[str] | None,
        Option(metavar="NAME=R1,R2", help="Ratings that count as one, as good=9..7. Repeats, best first."),
    ] = None
    unrated: Annotated[str | None, Option(metavar="R1,R2", help="Ratings that mean no reading.")] = None
    rename: Annotated[
        list[str] | None,
        Option(metavar="OLD=NEW", help="The model's name for a technique or repair. Repeats."),
    ] = None
    technique: Annotated[str | None, Option(metavar="NAME", help="For the rows that name none.")] = None
    reading_error: Annotated[
        float | None, Option(metavar="X", help="Ratings are states, misread as a neighbour with this chance.")
    ] = None
    wait_action: Annotated[
        str | None, Option(metavar="ACTION", help="Whose matrix is the deterioration; by default the first.")
    ] = None
    repair_first: Annotated[
        bool, Option("--repair-first", help="A rating was taken after the repair of its date.")
    ] = False
    split: Annotated[
        bool, Option("--split", help="Start an impossible history again, as after an unrecorded repair.")
    ] = False


@dataclass(frozen=True)
class Estimating:
    method: Annotated[
        str, Option(metavar="NAME", help="gibbs or em; or, biased and for comparison, soft-counts or roots.")
    ] = "gibbs"
    allowed: Annotated[
        str | None, Option(metavar="MOVES", help="In one step: worse (the default), next, model or all.")
    ] = None
    start: Annotated[
        str | None,
        Option(metavar="BELIEF", help="The state at an asset's first record, or 'model'. By default learnt."),
    ] = None
    prior: Annotated[float, Option(metavar="X", help="The Dirichlet weight of each allowed move.")] = 1.0
    prior_strength: Annotated[
        float, Option(metavar="N", help="Adds the model's own matrix to the prior, as N steps a row.")
    ] = 0.0
    draws: Annotated[int, Option(metavar="N", help="Matrices to keep; more also lengthen the chains.")] = 1000
    chains: Annotated[int, Option(metavar="N", help="Chains of Gibbs sampling.")] = 4
    starts: Annotated[int, Option(metavar="N", help="Starting points of EM.")] = 5
    max_iterations: Annotated[int, Option(metavar="N", help="For each start of EM.")] = 20_000
    seed: Annotated[int, Option(metavar="N", help="The same seed gives the same result.")] = 0


@grouped
def fit(
    reading: Reading,
    meaning: Meaning,
    estimating: Estimating,
    files: Annotated[
        list[str] | None,
        output("FILE", "Write the model as .toml or .xlsx, or the results as .json. Repeats."),
    ] = None,
    json: Json = False,
) -> None:
    """Learn the deterioration from inspection records."""
    from policycast.cli import fit_work

    fit_work.run(reading, meaning, estimating, files or [], json)
