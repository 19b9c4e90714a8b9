"""One question put to optimal regions, a grid and Monte Carlo."""

import dataclasses
import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from policycast.chains import joint_chain
from policycast.controllers import belief_grid, optimal_regions
from policycast.studies.summary import NO_ANSWER, Question, Summary, exact_summary, simulated_summary
from policycast.validation import Simulation, simulate
from policycast.validation.simulation import check_effort
from policycast_solvers.arrays import as_count
from policycast_solvers.controller import Controller
from policycast_solvers.errors import TooLargeError, UndefinedError
from policycast_solvers.labels import Target
from policycast_solvers.model import Model
from policycast_solvers.policy import AlphaPolicy

_COARSEST = 100  # divisions; coarser grids can be wrong by a third
_FINEST = 12_800
_SETTLED = 0.002
_MOST_PAIRS = 50_000  # of state and node, in each grid that is tried unasked


@dataclass(frozen=True, eq=False)
class Comparison:
    """The same figures by three methods.

    Attributes
    ----------
    methods
        The answers of "orm", "grid" and "monte_carlo".
    skipped
        The reason for each method that is absent.
    simulation
        The runs behind "monte_carlo".
    """

    methods: Mapping[str, Summary]
    skipped: Mapping[str, str]
    simulation: Simulation | None = field(repr=False)

    def difference(self, method: str) -> Summary:
        """A method's figures relative to those of "orm", so that 0.01 is 1% larger."""
        for name in {method, "orm"} - self.methods.keys():
            raise UndefinedError(self.skipped.get(name, f"there is no method {name!r}"))
        own, orm = self.methods[method], self.methods["orm"]
        value, passage = _relative(own.value, orm.value), _relative(own.passage, orm.passage)
        return Summary(f"{method} relative to orm", own.seconds - orm.seconds, value, passage)


def compare(
    model: Model,
    policy: AlphaPolicy,
    target: Target | None = None,
    *,
    within: int | None = None,
    before: Target | None = None,
    divisions: int | None = None,
    runs: int | None = None,
    max_steps: int | None = None,
    seed: int = 0,
    jobs: int = 1,
    variance_reduction: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> Comparison:
    """Forecast a policy by optimal regions, by a grid, and by simulating the exact belief.

    A method that cannot fit is skipped with its reason. Without `divisions`, the grid is refined until
    its figures settle. The other arguments are those of `simulate`.
    """
    question = Question(target, within, before)
    question.check(model.labels)
    check_effort(runs, max_steps, seed, jobs)
    if divisions is not None:
        as_count(divisions, "divisions", 1)

    def play() -> Simulation:
        return simulate(
            model,
            policy,
            target,
            within=within,
            before=before,
            runs=runs,
            max_steps=max_steps,
            seed=seed,
            jobs=jobs,
            variance_reduction=variance_reduction,
            progress=progress,
        )

    return side_by_side(
        lambda: _graph_summary(model, lambda: optimal_regions(model, policy), question),
        lambda: grid_summary(model, policy, question, divisions),
        play,
        question,
    )


def side_by_side(
    orm: Callable[[], Summary],
    grid: Callable[[], Summary],
    play: Callable[[], Simulation],
    question: Question,
) -> Comparison:
    """Run each method that has an answer."""
    played: list[Simulation] = []

    def monte_carlo() -> Summary:
        played.append(play())
        return simulated_summary(played[0], question)

    methods: dict[str, Summary] = {}
    skipped = {}
    for name, method in (("orm", orm), ("grid", grid), ("monte_carlo", monte_carlo)):
        try:
            methods[name] = method()
        except NO_ANSWER as error:
            skipped[name] = str(error)
    return Comparison(methods, skipped, played[0] if played else None)


def grid_summary(model: Model, policy: AlphaPolicy, question: Question, divisions: int | None) -> Summary:
    """The figures of one grid, or of the first that two doublings in a row have hardly changed."""
    if model.fully_observed:
        raise UndefinedError("the state is seen, so there are no beliefs to lay a grid over")
    if divisions is not None:
        return _graph_summary(model, lambda: belief_grid(model, policy, divisions=divisions), question)
    began, limit = time.perf_counter(), max(1, _MOST_PAIRS // len(model.states))
    changes: list[float] = []

    def summary(count: int) -> Summary:
        return _graph_summary(
            model, lambda: belief_grid(model, policy, divisions=count, max_nodes=limit), question
        )

    divisions, finest = _COARSEST, summary(_COARSEST)
    while divisions < _FINEST and not _settled(changes):
        divisions *= 2
        try:
            coarser, finest = finest, summary(divisions)
        except TooLargeError:
            break
        changes.append(_largest_change(coarser, finest))
    if not changes:
        verdict = "it may be too coarse, as no finer grid fits"
    else:
        verdict = f"the last doubling changed its figures by up to {changes[-1]:.2%}"
        verdict = verdict if _settled(changes) else f"it has not settled, and {verdict}"
    return dataclasses.replace(
        finest, method=f"{finest.method}; {verdict}", seconds=time.perf_counter() - began
    )


def _graph_summary(model: Model, build: Callable[[], Controller], question: Question) -> Summary:
    began = time.perf_counter()
    summary = exact_summary(joint_chain(model, build()), question)
    return dataclasses.replace(summary, seconds=time.perf_counter() - began)


def _settled(changes: list[float]) -> bool:
    return len(changes) > 1 and max(changes[-2:]) <= _SETTLED


def _largest_change(coarser: Summary, finer: Summary) -> float:
    pairs = ((coarser.value, finer.value), (coarser.passage, finer.passage))
    return max((abs(change) for pair in pairs for change in _relative(*pair).values()), default=0.0)


def _relative(figures: Mapping[str, float], bases: Mapping[str, float]) -> dict[str, float]:
    return {name: _change(figures[name], base) for name, base in bases.items() if name in figures}


def _change(figure: float, base: float) -> float:
    if figure == base:
        return 0.0
    if math.isinf(base):
        return -math.copysign(1.0, base)
    return (figure - base) / abs(base) if base else math.copysign(math.inf, figure)
