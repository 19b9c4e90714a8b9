"""The observation function against closed forms and the beam's reference figures."""

import numpy as np
import pytest
from scipy import stats

import policycast as pc
from policycast import ageing
from policycast.modelling.ageing.posterior import Cells

NOISY = ageing.Measurement(lambda age, x: x + age / 4, 0.5)


def agreement(correlation):
    """The chance that two standard normal numbers have the same sign."""
    return 0.5 + np.arcsin(correlation) / np.pi


def test_bayes_rule_has_the_gaussian_closed_form_and_an_honest_error(drifting):
    # A draw from the posterior is correlated with the truth by 1 / (1 + error^2).
    physics, scores = drifting([0, 50]), []
    for seed in range(20):
        found = ageing.observation_function(physics, NOISY, samples=4000, seed=seed)
        scores += list((found.readings[0].diagonal() - agreement(0.8)) / found.se[0].diagonal())
    assert abs(np.mean(scores)) < 0.6
    assert 0.6 < np.std(scores) < 1.4


@pytest.mark.parametrize("copies", [2, pytest.param(6, marks=pytest.mark.slow)])
def test_quantities_that_tell_nothing_change_nothing(copies):
    names = [f"x{at}" for at in range(copies)]
    physics = ageing.Physics(
        dict.fromkeys(names, stats.norm()), lambda age, **x: x["x0"], [0, 50], worse="higher"
    )
    measurement = ageing.Measurement(lambda age, **x: list(x.values()), [0.5] + [1.0] * (copies - 1))
    found = ageing.observation_function(physics, measurement, samples=20_000)
    assert found.readings[0].diagonal() == pytest.approx([agreement(0.8)] * 2, abs=0.02)
    with pytest.raises(pc.InputError, match=f"need {copies} finite numbers"):
        found.signal_probabilities([[0.0]])


def test_bins_have_the_gaussian_closed_form_and_beat_a_draw(drifting):
    found = ageing.observation_function(drifting([0, 50]), NOISY, bins=[0], samples=200_000)
    assert found.signals == ("below_0", "from_0")
    assert (np.abs(found.readings[0].diagonal() - agreement(0.8**0.5)) < 4 * found.se[0].diagonal()).all()
    assert found.readings[0, 0, 0] > agreement(0.8)


def test_signals_are_in_detailed_balance_at_each_age(drifting):
    found = ageing.observation_function(drifting([0, 0.5, 1.2, 2]), NOISY, [0, 4], samples=40_000)
    for step, readings, se in zip(found.steps, found.readings, found.se, strict=True):
        prior = np.diff(stats.norm.cdf([-np.inf, 0, 0.5, 1.2, 2], step / 4))[:, None]
        joint, spread = prior * readings[:-1], prior * se[:-1]
        assert (np.abs(joint - joint.T) <= 4 * np.hypot(spread, spread.T)).all()
    assert found.readings[1, 0, 0] < found.readings[0, 0, 0] - 0.1


@pytest.mark.slow
def test_the_beam_matches_the_reference(beam_case):
    beam, measurement = ageing.beam_physics(), ageing.beam_measurement()
    reference = beam_case["recomputed"]["observation"]["by_age_years"]
    new = ageing.observation_function(beam, measurement, pool_failed=True, samples=5_000_000)
    assert (np.abs(new.readings[0].diagonal() - reference["0"]["pooled"]) < [0.0003, 0.005]).all()
    old = ageing.observation_function(beam, measurement, 10, samples=200_000)
    errors = old.readings[0].diagonal() - reference["20"]["survivors_only"]
    assert (np.abs(errors) < 4 * old.se[0].diagonal()).all()


def test_a_state_that_does_not_occur_yet_borrows_a_row_or_is_refused(drifting):
    physics = drifting(performance=lambda age, x: x * age)
    found = ageing.observation_function(physics, NOISY, [0, 1], bins=[1], samples=1000)
    assert (found.readings[0, 1] == found.readings[1, 1]).all()
    assert np.isinf(found.se[0, 1]).all()
    with pytest.raises(pc.InputError, match="too few sampled structures are in state 'damaged' at step 0"):
        ageing.observation_function(physics, NOISY, samples=1000)


@pytest.mark.parametrize(
    ("quantities", "error", "options", "message"),
    [
        (lambda age, x: np.log(x), 1, {}, "measurement function returned NaN at age 0 for x=-"),
        (lambda age, x: x, [1, 1], {}, "2 errors were given"),
        (lambda age, x: x, -1, {}, "standard deviations of 0 or more"),
        (lambda age, x: x, 0, {}, "use bins for an exact measurement"),
        (lambda age, x: x, 1, {"bins": [2, 1]}, "edges that rise"),
        (lambda age, x: (x, x), 1, {"bins": [1]}, "give summary"),
        (lambda age, x: x, 1, {"bins": [1], "summary": lambda age, y: np.log(y)}, "summary returned NaN"),
    ],
)
def test_bad_measurements_name_their_cause(drifting, quantities, error, options, message):
    with pytest.raises(pc.InputError, match=message):
        ageing.observation_function(drifting(), ageing.Measurement(quantities, error), samples=500, **options)


def test_structures_are_held_a_block_at_a_time(drifting, monkeypatch):
    monkeypatch.setattr("policycast.modelling.ageing.signals._BLOCK", 3000)
    sizes = []
    physics = drifting([0, 50], lambda age, x: sizes.append(len(x)) or x)
    found = ageing.observation_function(physics, NOISY, samples=20_003)
    assert max(sizes) <= 3000
    assert sum(sizes) == 2 * 20_003
    assert (np.abs(found.readings[0].diagonal() - agreement(0.8)) < 3 * found.se[0].diagonal()).all()


def test_cells_do_not_depend_on_how_the_sample_arrives():
    rng = np.random.default_rng(0)
    points, events = 1e6 + rng.normal(size=(500, 2)), rng.integers(2, size=500)
    whole, pieces = Cells(2, np.ones(1)), Cells(2, np.ones(1))
    whole.add(points, events)
    for part in np.array_split(np.arange(500), 7):
        pieces.add(points[part], events[part])
    assert np.array_equal(whole.weights.toarray(), pieces.weights.toarray())
    sizes, centres, variance = pieces.summary()
    between = sizes @ (centres - points.mean(axis=0)) ** 2 / 500
    assert between + variance == pytest.approx(points.var(axis=0))
