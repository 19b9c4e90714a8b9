"""Monte Carlo simulation of a policy graph, or of the belief policy itself."""

import math
import time
from collections.abc import Callable
from itertools import pairwise

import joblib
import numpy as np

from policycast.validation.effort import Plan, plan
from policycast.validation.estimates import SimulatedPassage, SimulatedValue, Simulation
from policycast.validation.player import NO_LIMIT, Player
from policycast.validation.setting import prepare
from policycast.validation.walk import ARRIVAL, COST, RACE, STEPS
from policycast_solvers.arrays import Floats, as_count, frozen
from policycast_solvers.controller import Controller
from policycast_solvers.errors import InputError, TooLargeError, UndefinedError
from policycast_solvers.labels import Target
from policycast_solvers.model import Model
from policycast_solvers.policy import AlphaPolicy

MAX_RUNS = 20_000_000
_NEGLIGIBLE_WEIGHT = 1e-6


def simulate(
    model: Model,
    policy: AlphaPolicy | Controller,
    target: Target | None = None,
    *,
    before: Target | None = None,
    within: int | None = None,
    horizon: int | None = None,
    runs: int | None = None,
    max_steps: int | None = None,
    seed: int = 0,
    jobs: int = 1,
    progress: Callable[[int, int], None] | None = None,
) -> Simulation:
    """Play runs from the start belief, and estimate cost, first passage and a race.

    Parameters
    ----------
    policy
        A `Controller` is followed node by node. Under an `AlphaPolicy` the exact belief is tracked.
    target, before
        The set whose first passage is timed, and its rival in a race.
    within
        The default step limit is at least this, if that is affordable, so that `passage.within` is known.
    horizon
        The steps whose cost counts; 0 leaves cost out. By default, until the discount has fallen to 1e-6.
    runs, max_steps
        By default up to 100,000 runs, and a step limit, that together take seconds on one core.
    seed
        The result depends on the seed, and never on `jobs` or on the machine's speed.
    jobs
        Workers, as joblib counts them. They are threads, unless `joblib.parallel_config` says otherwise.
    progress
        Called with the number of runs finished and the number planned.
    """
    runs, max_steps = check_effort(runs, max_steps, seed, jobs)
    if before is not None and target is None:
        raise InputError("a race needs a target as well as the set that it must come before")
    wanted = _default_horizon(model.discount) if horizon is None else as_count(horizon, "the horizon")
    wanted = min(wanted, NO_LIMIT)
    if not wanted and target is None:
        raise UndefinedError("there is nothing to simulate: give a target, a horizon or a discount below 1")
    player = prepare(model, policy, target, before, int(seed))
    player.compile()
    began = time.perf_counter()
    chosen = plan(player, wanted, 0 if within is None else as_count(within, "within"), runs, max_steps)
    too_long = f"the {model.values} needs runs of {wanted:,} steps; set the step limit that high to get it"
    if not chosen.horizon and target is None:
        raise TooLargeError(too_long)
    outcomes = _play(player, chosen, jobs, progress or (lambda done, total: None))

    value: SimulatedValue | str = SimulatedValue(frozen(model.sign * outcomes[:, COST] + 0.0), wanted)
    if not wanted:
        value = f"no {model.values} was simulated: that needs a horizon, or a discount below 1"
    elif not chosen.horizon or np.isnan(outcomes[:, COST]).any():
        value = too_long
    return Simulation(
        "graph" if len(player.graph.actions) else "belief",
        chosen.runs,
        int(seed),
        chosen.max_steps,
        int(outcomes[:, STEPS].sum()),
        time.perf_counter() - began,
        value,
        None if target is None else _passage(outcomes, chosen.max_steps, raced=before is not None),
    )


def check_effort(
    runs: int | None, max_steps: int | None, seed: int, jobs: int
) -> tuple[int | None, int | None]:
    """Refuse bad options before any long work. Returns the runs and the step limit as integers."""
    as_count(seed, "the seed")
    if jobs != -1:
        as_count(jobs, "jobs (-1 for all cores)", 1)
    if runs is not None and (runs := as_count(runs, "runs", 1)) > MAX_RUNS:
        raise TooLargeError(f"{runs:,} runs would not fit in memory; the limit is {MAX_RUNS:,} for each seed")
    return runs, None if max_steps is None else min(as_count(max_steps, "the step limit", 1), NO_LIMIT)


def _default_horizon(discount: float) -> int:
    if discount in (0, 1):
        return int(discount == 0)
    return math.ceil(math.log(_NEGLIGIBLE_WEIGHT) / math.log(discount))


def _play(player: Player, chosen: Plan, jobs: int, progress: Callable[[int, int], None]) -> Floats:
    workers = min(joblib.effective_n_jobs(int(jobs)), chosen.runs)
    batches = min(chosen.runs, math.ceil(chosen.runs / chosen.runs_per_batch / workers) * workers)
    spans = list(pairwise(chosen.runs * batch // batches for batch in range(batches + 1)))
    tasks = (joblib.delayed(player.play)(*span, chosen.horizon, chosen.max_steps) for span in spans)
    outcomes = np.empty((chosen.runs, STEPS + 1))
    progress(0, chosen.runs)
    with joblib.Parallel(workers, prefer="threads", return_as="generator", batch_size=1) as parallel:
        for (first, end), batch in zip(spans, parallel(tasks), strict=True):
            outcomes[first:end] = batch
            progress(end, chosen.runs)
    return outcomes


def _passage(outcomes: Floats, max_steps: int, raced: bool) -> SimulatedPassage:
    cut_off = np.isnan(outcomes[:, ARRIVAL])
    times = np.where(cut_off, float(max_steps), outcomes[:, ARRIVAL])
    race = outcomes[:, RACE].copy() if raced else None
    return SimulatedPassage(frozen(times), frozen(cut_off), max_steps, race)
