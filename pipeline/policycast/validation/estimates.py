"""What a sample of runs says. A figure that cut-off runs would bias is refused, never guessed."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from policycast_solvers.arrays import Floats, Mask, as_count
from policycast_solvers.errors import PrecisionError, TooLargeError, UndefinedError

NO_ANSWER = (UndefinedError, PrecisionError, TooLargeError)


@dataclass(frozen=True)
class Estimate:
    """A sample mean and its standard error."""

    value: float
    se: float


@dataclass(frozen=True)
class Reduction:
    """A figure from `runs` runs with the control variate, beside the plain estimate."""

    estimate: Estimate
    plain: Estimate
    runs: int


@dataclass(frozen=True, eq=False)
class SimulatedValue:
    """The discounted total of each run over `horizon` steps, as cost or reward in the model's own sense.

    If `by_lot`, runs ended at random instead. Their totals have the right mean, but not the right spread.
    """

    totals: Floats = field(repr=False)
    horizon: int
    by_lot: bool = False
    _reduced: Estimate | None = field(default=None, repr=False)

    @property
    def mean(self) -> Estimate:
        return self._reduced or sample_mean(self.totals)

    @property
    def std(self) -> float:
        if self.by_lot:
            raise UndefinedError(
                f"the total's standard deviation needs runs of {self.horizon:,} steps; its mean is from "
                f"{len(self.totals):,} shorter runs that were ended by lot"
            )
        return _deviation(self.totals)


@dataclass(frozen=True, eq=False)
class SimulatedPassage:
    """When each run first met the target.

    Attributes
    ----------
    times
        The step of arrival, infinity for a run that provably never arrives, and `max_steps` for one that
        was cut off.
    is_cut_off
        The runs that were still waiting at `max_steps`. Figures that they leave open raise `UndefinedError`.
    """

    times: Floats = field(repr=False)
    is_cut_off: Mask = field(repr=False)
    max_steps: int
    _race: Floats | None = field(repr=False)
    _reduced: Mapping[str, Estimate] = field(default_factory=dict, repr=False)
    _reduced_within: int | None = field(default=None, repr=False)

    @property
    def cut_off(self) -> int:
        """How many runs were cut off."""
        return int(self.is_cut_off.sum())

    @property
    def arrived(self) -> int:
        """How many runs met the target."""
        return int(np.isfinite(self.times).sum()) - self.cut_off

    @property
    def probability(self) -> Estimate:
        """The probability of ever arriving."""
        self._require(self.cut_off, "the probability of ever arriving")
        return sample_mean(np.isfinite(self.times).astype(np.float64))

    @property
    def mean(self) -> Estimate:
        """The mean number of steps. One run that can never arrive proves it infinite."""
        if np.isinf(self.times).any():
            return Estimate(math.inf, 0.0)
        self._require(self.cut_off, "the mean")
        return self._reduced.get("passage.mean") or sample_mean(self.times)

    @property
    def mean_at_least(self) -> float:
        """The mean if every cut-off run had arrived at the step limit."""
        return float(self.times.mean())

    @property
    def std(self) -> float:
        return math.inf if math.isinf(self.mean.value) else _deviation(self.times)

    @property
    def mean_if_reached(self) -> Estimate:
        self._require(self.cut_off, "the mean given arrival")
        if not self.arrived:
            raise UndefinedError("no run met the target, so there is no mean given arrival")
        if math.isfinite(self.mean.value):
            return self.mean
        return sample_mean(self.times[np.isfinite(self.times)])

    @property
    def before(self) -> Estimate:
        """The probability of meeting the target no later than the rival set."""
        if self._race is None:
            raise UndefinedError("no race was run: give `before` to simulate")
        self._require(int(np.isnan(self._race).sum()), "the race")
        return self._reduced.get("passage.before") or sample_mean(self._race)

    def within(self, steps: int) -> Estimate:
        """The probability of arriving in at most `steps` steps."""
        if as_count(steps, "the number of steps") > self.max_steps:
            self._require(self.cut_off, f"arrival within {steps:,} steps")
        if steps == self._reduced_within and "passage.within" in self._reduced:
            return self._reduced["passage.within"]
        return sample_mean(((self.times <= steps) & ~self.is_cut_off).astype(np.float64))

    def _require(self, unsettled: int, what: str) -> None:
        if unsettled:
            raise UndefinedError(
                f"{unsettled:,} of {len(self.times):,} runs were cut off at step {self.max_steps:,}, "
                f"which leaves {what} open"
            )


@dataclass(frozen=True, eq=False)
class Simulation:
    """The outcome of `simulate`.

    Attributes
    ----------
    follows
        "graph" or "belief".
    steps
        The steps of all runs together.
    seconds
        Time spent running, without compiling.
    reduced, not_reduced
        With `variance_reduction`: the figures that it improved, by names such as "passage.mean", and for
        each of the others why its plain estimate stands.
    """

    follows: str
    runs: int
    seed: int
    max_steps: int
    steps: int
    seconds: float
    _value: SimulatedValue | str = field(repr=False)  # or the reason why there is none
    _passage: SimulatedPassage | None = field(repr=False)
    reduced: Mapping[str, Reduction] = field(default_factory=dict)
    not_reduced: Mapping[str, str] = field(default_factory=dict)

    @property
    def value(self) -> SimulatedValue:
        """Cost or reward. Raises `UndefinedError`, with the reason, if it was not simulated in full."""
        if isinstance(self._value, str):
            raise UndefinedError(self._value)
        return self._value

    @property
    def passage(self) -> SimulatedPassage:
        if self._passage is None:
            raise UndefinedError("no passage was simulated: give a target")
        return self._passage

    def _improved(
        self, reduced: Mapping[str, Reduction], not_reduced: Mapping[str, str], within: int | None
    ) -> "Simulation":
        estimates = {name: reduction.estimate for name, reduction in reduced.items()}
        value, passage = self._value, self._passage
        if not isinstance(value, str):
            value = replace(value, _reduced=estimates.get("value.mean"))
        if passage is not None:
            passage = replace(passage, _reduced=estimates, _reduced_within=within)
        return replace(self, _value=value, _passage=passage, reduced=reduced, not_reduced=not_reduced)


def sample_mean(sample: Floats) -> Estimate:
    error = _deviation(sample) / math.sqrt(len(sample)) if len(sample) > 1 else math.inf
    return Estimate(float(sample.mean()), error)


def _deviation(sample: Floats) -> float:
    if len(sample) < 2:
        raise UndefinedError("a single run has no standard deviation")
    return float(sample.std(ddof=1))
