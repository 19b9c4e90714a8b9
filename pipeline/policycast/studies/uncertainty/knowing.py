"""What it would be worth to know the matrices, found by solving again for each draw."""

import math
import time
import warnings
from dataclasses import asdict, dataclass, field
from functools import partial

import numpy as np

from policycast.chains import joint_chain, total_cost
from policycast.studies.analysis import Document
from policycast.studies.uncertainty.batches import Progress, in_batches
from policycast.studies.uncertainty.draws import Draws
from policycast.studies.uncertainty.fixing import fixed_controller
from policycast.validation.estimates import sample_mean
from policycast_solvers.arrays import Floats, as_count, check_positive, frozen
from policycast_solvers.controller import Controller
from policycast_solvers.errors import PolicycastWarning
from policycast_solvers.model import Model
from policycast_solvers.solution import Interval, require_finite_value
from policycast_solvers.solve import solve

_RELATIVE_GAP = 1e-4
_LEAST_GAP = 1e-12
_LARGEST_BATCH = 5


@dataclass(frozen=True, eq=False)
class KnowledgeValue:
    """How much better than a controller one could do if the matrices were revealed at the start.

    Each interval comes from the solver's bounds, and its standard error from the draws.

    Attributes
    ----------
    gain
        The mean of the cost saved or the reward gained. No policy that learns as it goes gains more.
    optimum
        The mean of each draw's optimum, in the model's own sense: the clairvoyant bound.
    values, lower, upper
        For each draw: the controller's exact value, and the bounds on the optimum.
    cut_short
        How many solves stopped at a limit before they reached the gap.
    """

    gain: Interval
    gain_se: float
    optimum: Interval
    optimum_se: float
    values: Floats = field(repr=False)
    lower: Floats = field(repr=False)
    upper: Floats = field(repr=False)
    cut_short: int
    seconds: float

    def as_dict(self) -> Document:
        return {
            "gain": asdict(self.gain) | {"se": self.gain_se},
            "optimum": asdict(self.optimum) | {"se": self.optimum_se},
            "value": {"mean": float(self.values.mean()), "se": _standard_error(self.values)},
            "draws": len(self.values),
            "cut_short": self.cut_short,
            "seconds": self.seconds,
        }


def value_of_knowing(
    model: Model,
    controller: Controller,
    *,
    draws: int = 100,
    seed: int = 0,
    strength: float | None = None,
    gap: float | None = None,
    time_limit: float | None = 10.0,
    memory_limit: float | None = 2e9,
    jobs: int = 1,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> KnowledgeValue:
    """Solve each draw of the matrices as if it were known, and compare with following `controller`.

    Parameters
    ----------
    draws, seed, strength, jobs, scheduler, progress
        As in `uncertainty`, whose draws these are.
    gap, time_limit, memory_limit
        For each solve. The gap is by default 0.01% of the controller's value in that draw.
    """
    began, count = time.perf_counter(), as_count(draws, "the number of draws", 1)
    source = Draws(model, seed, strength)
    require_finite_value(source.mean)
    limits = {"gap": gap, "time_limit": time_limit, "memory_limit": memory_limit}
    for name, limit in limits.items():
        check_positive(limit, name)
    work = partial(_solved, source, fixed_controller(source.mean, controller), gap, time_limit, memory_limit)
    values, lower, upper, cut = np.vstack(
        in_batches(work, count, _LARGEST_BATCH, jobs, scheduler, progress)
    ).T
    # The controller is one of the policies, so it bounds the optimum too.
    confine = np.minimum if source.mean.sign > 0 else np.maximum
    lower, upper = confine(lower, values), confine(upper, values)
    gains = np.sort(abs(values - np.array([lower, upper])), axis=0)
    if cut.any():
        message = (
            f"{int(cut.sum()):,} of {count:,} solves stopped at their time or memory limit; "
            "the value of knowing the model still lies in its interval"
        )
        warnings.warn(message, PolicycastWarning, stacklevel=2)
    return KnowledgeValue(
        *_mean_between(*gains),
        *_mean_between(lower, upper),
        frozen(values.copy()),
        frozen(lower),
        frozen(upper),
        int(cut.sum()),
        time.perf_counter() - began,
    )


def _solved(
    source: Draws,
    controller: Controller,
    gap: float | None,
    time_limit: float | None,
    memory_limit: float | None,
    numbers: range,
) -> Floats:
    rows = []
    for number in numbers:
        model = source.draw(number)[0]
        value = total_cost(joint_chain(model, controller)).mean
        near = _RELATIVE_GAP * (abs(value) or float(abs(model.costs).max()))
        wanted = max(near, _LEAST_GAP) if gap is None else gap
        found = solve(model, gap=wanted, time_limit=time_limit, memory_limit=memory_limit)
        rows.append((value, found.value.lower, found.value.upper, found.stopped in ("time", "memory")))
    return np.array(rows, dtype=np.float64)


def _mean_between(lower: Floats, upper: Floats) -> tuple[Interval, float]:
    error = max(_standard_error(lower), _standard_error(upper))
    return Interval(float(lower.mean()), float(upper.mean())), error


def _standard_error(samples: Floats) -> float:
    return sample_mean(samples).se if np.isfinite(samples).all() else math.inf
