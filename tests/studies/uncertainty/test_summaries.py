"""The summaries and the ranking of rows, on samples whose law is known."""

import math

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy import stats

import policycast as pc
from policycast.studies.uncertainty.drivers import DrawnRow, find_drivers

INF = math.inf


def spread(samples):
    return pc.Spread(np.array(samples, dtype=float), np.ones(len(samples), dtype=bool))


def test_standard_errors_are_those_of_theory():
    found = spread(np.random.default_rng(0).gamma(3, size=(1000, 400)))
    law = stats.gamma(3)
    assert found.mean_se.mean() == approx(math.sqrt(3 / 1000), rel=0.01)
    for level in (0.05, 0.5, 0.95):
        error = math.sqrt(level * (1 - level) / 1000) / law.pdf(law.ppf(level))
        assert found.quantile_se(level).mean() == approx(error, rel=0.05)
        assert found.quantile(level).mean() == approx(law.ppf(level), abs=0.3 * error)


@pytest.mark.parametrize("seed", range(5))
def test_a_mean_that_does_not_exist_is_refused(seed):
    rng = np.random.default_rng(seed)
    for weight in (0.02, 0.7):  # 1 / p has a mean only if this is above 1
        heavy = spread(1 / np.maximum(rng.beta(weight, 20, 1000), 1e-300))
        with pytest.raises(pc.UndefinedError, match="use the quantiles"):
            _ = heavy.mean
        assert heavy.as_dict()["mean"] is None
        assert spread(-heavy.samples).tail_shape == heavy.tail_shape
    light = spread(1 / rng.beta(10, 20, 1000))
    assert abs(light.mean - 29 / 9) < 4 * light.mean_se < 0.2


@pytest.mark.parametrize("draws", [50, 100, 400])
def test_light_tails_keep_their_mean_and_its_error(draws):
    rng = np.random.default_rng(draws)
    shape = (draws, 30)
    for samples in (rng.normal(3000, 400, shape), -rng.lognormal(0, 0.4, shape), 1 / rng.beta(10, 40, shape)):
        assert np.isfinite(spread(samples).mean_se).all()


def test_a_heavy_tail_shows_on_top_of_a_large_constant():
    assert spread(1e6 + 1 / np.random.default_rng(0).beta(0.7, 40, 1000)).as_dict()["mean"] is None


def test_times_that_stop_at_the_least_drawn_chance_have_no_mean():
    found = spread([1] * 10 + [1e100] * 90).as_dict()
    assert found["mean"] is None
    assert "only bounds" in found["notes"][0]


def test_a_mean_without_a_variance_has_no_standard_error():
    found = spread(stats.pareto(1 / 0.6).ppf((np.arange(4000) + 0.5) / 4000))
    assert found.tail_shape == approx(0.6, abs=0.03)
    assert (found.mean, found.mean_se) == (approx(2.5, rel=0.05), INF)
    assert "no standard error" in found.as_dict()["notes"][-1]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("samples", "mean", "error", "quantiles"),
    [
        ([INF] * 200, INF, 0, (INF, INF, INF)),
        ([1, 2, 3, INF] * 50, INF, INF, (1, 2, INF)),
        ([-INF, 0, 0, INF] * 50, None, None, (-INF, 0, INF)),
        ([0.1] * 200, 0.1, 0, (0.1, 0.1, 0.1)),
        ([1e308, 1e308], 1e308, 0, (1e308, 1e308, 1e308)),
        ([5], 5, INF, (5, 5, 5)),
    ],
)
def test_nothing_is_nan(samples, mean, error, quantiles):
    found = spread(samples).as_dict()
    assert (found["mean"], found["mean_se"]) == (mean, error)
    assert (found["q05"], found["median"], found["q95"]) == quantiles
    assert found["infinite"] == np.isinf(samples).sum()
    assert not any(isinstance(value, float) and math.isnan(value) for value in found.values())


def test_few_draws_cannot_tell_the_error_of_an_outer_quantile():
    found = spread(np.arange(30))
    assert found.quantile_se(0.05) == found.quantile_se(0.95) == INF > found.quantile_se(0.5)
    assert "too few draws to check" in found.as_dict()["notes"][-1]
    with pytest.raises(pc.InputError, match="between 0 and 1"):
        found.quantile(95)


def test_shares_are_those_of_a_sum_with_known_variances():
    rng = np.random.default_rng(1)
    rows = [DrawnRow("wear", str(state), rng.dirichlet([30, 30, 30], 2000)) for state in range(40)]
    total = 3 * rows[7].entries[:, 0] - 2 * rows[2].entries[:, 1] + rows[30].entries[:, 2]
    found = find_drivers(rows, np.exp(50 * total), np.ones(2000, dtype=bool))
    assert [row.state for row in found.rows] == ["7", "2", "30"]
    # The ranks of a normal variable keep 3 / pi of its variance in a straight line.
    for row, share in zip(found.rows, np.array([9, 4, 1]) / 14 * 3 / math.pi, strict=True):
        assert abs(row.share - share) < 4 * row.share_se < 0.06
    assert found.explained == approx(sum(row.share for row in found.rows)) == approx(3 / math.pi, abs=0.015)


def test_an_interaction_is_left_unexplained():
    rng = np.random.default_rng(2)
    rows = [DrawnRow("wear", str(state), rng.dirichlet([5, 5], 500)) for state in range(2)]
    product = (rows[0].entries[:, 0] - 0.5) * (rows[1].entries[:, 0] - 0.5)
    assert find_drivers(rows, product, np.ones(500, dtype=bool)).explained < 0.05
