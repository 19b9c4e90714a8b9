"""What a plan truly costs when the matrices are fixed but unknown, and how far from the best it can be."""

import math
import time
from dataclasses import dataclass, field

import numpy as np

from policycast.chains import Chain, total_cost
from policycast.modelling.uncertain import laws_of
from policycast.studies.adaptive.recursion import estimated
from policycast.studies.adaptive.sampling import listed_draws
from policycast.studies.analysis import Document
from policycast.studies.uncertainty import uncertainty, value_of_knowing
from policycast.studies.uncertainty.batches import Progress
from policycast.validation.estimates import Estimate, sample_mean
from policycast_solvers.arrays import Floats, as_count, check_positive, frozen
from policycast_solvers.controller import Controller, check_controller
from policycast_solvers.errors import PrecisionError
from policycast_solvers.model import Model
from policycast_solvers.solution import require_finite_value
from policycast_solvers.solve import solve

_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class PlanScore:
    """Means over draws of the matrices, each held for the whole life, in the model's own sense.

    The optimum of all the plans that learn lies between `clairvoyant` and `value`.

    Attributes
    ----------
    value, mean_matrix_plan
        The plan's value, and that of the best plan for the mean matrices.
    gain
        The cost saved or reward gained over that plan. The two share their draws, so its error is small.
    clairvoyant
        What no plan beats: the solver's bound on the optimum, if the matrices were told at the start.
    regret
        How far the plan is from that. Both are None if no draw was solved.
    values
        The plan's exact value in each draw.
    """

    value: Estimate
    mean_matrix_plan: Estimate
    gain: Estimate
    clairvoyant: Estimate | None
    regret: Estimate | None
    values: Floats = field(repr=False)
    solved_draws: int
    seconds: float

    def as_dict(self) -> Document:
        names = ("value", "mean_matrix_plan", "gain", "clairvoyant", "regret")
        figures = {name: (found := getattr(self, name)) and estimated(found) for name in names}
        return figures | {
            "draws": len(self.values),
            "solved_draws": self.solved_draws,
            "seconds": self.seconds,
        }


def score_plan(
    model: Model,
    controller: Controller,
    *,
    draws: int = 200,
    solved_draws: int = 50,
    seed: int = 0,
    gap: float | None = None,
    time_limit: float | None = 10.0,
    memory_limit: float | None = 2e9,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> PlanScore:
    """Evaluate a plan exactly under fresh draws, beside the plan for the mean matrices and the clairvoyant.

    Parameters
    ----------
    draws, seed, jobs, scheduler, progress
        As in `uncertainty`. No planner uses these draws, whatever its seed. If the model's `MatrixDraws`
        list no more matrices than this, each is taken once and there is no sampling error.
    solved_draws
        How many of them are also solved, for the clairvoyant bound.
    gap, time_limit, memory_limit
        For each solve, as in `value_of_knowing`.
    """
    began = time.perf_counter()
    laws_of(model)
    check_controller(model, controller)
    require_finite_value(model)
    for name, limit in {"gap": gap, "time_limit": time_limit, "memory_limit": memory_limit}.items():
        check_positive(limit, name)
    draws, listed = as_count(draws, "the number of draws", 1), listed_draws(model)
    draws = min(draws, listed or draws)
    solved = min(as_count(solved_draws, "the number of solved draws"), draws)

    def counting(before: int) -> Progress | None:
        return None if progress is None else lambda done, _: progress(before + done, 2 * draws + solved)

    def values_of(plan: Controller, before: int) -> Floats:
        shared = {"jobs": jobs, "scheduler": scheduler, "progress": counting(before)}
        found = uncertainty(model, plan, draws=draws, seed=seed, measure=_value, **shared)["result"]  # type: ignore[arg-type]
        if found.undefined:
            raise PrecisionError(f"the plan has no value in {found.undefined:,} of the draws: {found.reason}")
        return found.samples

    def mean(sample: Floats) -> Estimate:
        return Estimate(float(sample.mean()), 0.0) if len(sample) == listed else sample_mean(sample)

    values = values_of(controller, 0)
    near = gap or max(1e-6 * float(np.abs(values).mean()), 1e-12)
    usual = solve(model, gap=near, time_limit=time_limit, memory_limit=memory_limit).controller
    others = values_of(usual, draws)
    clairvoyant = regret = None
    if solved:
        known = value_of_knowing(
            model,
            controller,
            draws=solved,
            seed=seed,
            gap=gap,
            time_limit=time_limit,
            memory_limit=memory_limit,
            jobs=jobs,
            scheduler=scheduler,
            progress=counting(2 * draws),
        )
        regrets = np.abs(_gaps(known.values, known.lower if model.sign > 0 else known.upper))
        regret = mean(regrets)
        clairvoyant = _difference(mean(values), regret, values, regrets, model.sign)
    gain, seconds = mean(model.sign * _gaps(others, values) + 0.0), time.perf_counter() - began
    return PlanScore(mean(values), mean(others), gain, clairvoyant, regret, frozen(values), solved, seconds)


def _value(chain: Chain) -> object:
    return total_cost(chain).mean


def _gaps(first: Floats, second: Floats) -> Floats:
    """Two plans that act alike differ by rounding, which is no gain."""
    return np.where(np.isclose(first, second, rtol=_ROUNDING, atol=0), 0.0, first - second)


def _difference(value: Estimate, regret: Estimate, values: Floats, regrets: Floats, sign: float) -> Estimate:
    """The value less the regret, whose draws are the first of the value's."""
    error = math.hypot(value.se, regret.se)
    if math.isfinite(error) and value.se and regret.se and np.ptp(shared := values[: len(regrets)]):
        correlation = np.corrcoef(shared, sign * regrets)[0, 1] * math.sqrt(len(regrets) / len(values))
        error = math.sqrt(max(0.0, error**2 - 2 * correlation * value.se * regret.se))
    return Estimate(value.value - sign * regret.value, error)
