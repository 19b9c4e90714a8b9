"""State probabilities by Monte Carlo, by FORM and from a table."""

import numpy as np
import openpyxl
import pytest
from scipy import stats

import policycast as pc
from policycast import ageing


def test_monte_carlo_matches_quadrature_on_the_beam(beam_case, beam_table):
    found = ageing.state_probabilities(ageing.beam_physics(), 20, samples=200_000)
    surviving = beam_case["recomputed"]["reliability"]["given_survival_steps_1_to_20"]
    assert (np.abs(found.unconditional - beam_table) < 4 * found.se()).all()
    assert (np.abs(found.given_survival[1:] - surviving) < 4 * found.se("given_survival")[1:]).all()


def test_form_matches_the_reference_on_the_beam(beam_case):
    found = ageing.state_probabilities(ageing.beam_physics(), 20, method="form")
    for step, reference in beam_case["recomputed"]["reliability"]["form_by_step"].items():
        for name, row in reference.items():
            assert getattr(found, name)[int(step)] == pytest.approx(row, rel=1e-5)


@pytest.mark.parametrize("method", ["monte_carlo", "form"])
def test_a_correlated_margin_has_its_closed_form(method):
    physics = ageing.Physics(
        {"strength": stats.norm(5, 1), "load": stats.Normal(mu=1, sigma=2)},
        lambda age, strength, load: strength - age - load,
        [2, 1, 0],
        worse="lower",
        step_length=0.5,
        correlation=[[1, 0.5], [0.5, 1]],
    )
    found = ageing.state_probabilities(physics, 6, method=method, samples=50_000)
    above = stats.norm.sf([np.inf, 2, 1, 0, -np.inf], 4 - np.arange(7)[:, None] / 2, np.sqrt(3))
    assert (np.abs(found.unconditional - np.diff(above)) < (4 * found.se() if found.samples else 1e-8)).all()
    assert found.states == ("intact", "damaged1", "damaged2", "failed")


def test_form_reaches_rare_states(drifting):
    found = ageing.state_probabilities(drifting([9, 12]), 1, method="form")
    assert found.unconditional[0, 1:] == pytest.approx(stats.norm.sf([9, 12]), rel=1e-5, abs=0)
    worsens = stats.norm.sf(8.75) - stats.norm.sf(9)
    assert found.transitions()[0, 0, 1] == pytest.approx(worsens, rel=1e-5, abs=0)


def test_form_knows_thresholds_that_cannot_be_met():
    physics = ageing.Physics({"rate": stats.uniform()}, lambda age, rate: rate * age, [1.5], worse="higher")
    found = ageing.state_probabilities(physics, 3, method="form")
    assert found.unconditional[:, 1] == pytest.approx([0, 0, 0.25, 0.5])


@pytest.mark.parametrize(
    ("performance", "cause"),
    [(lambda age, x: np.floor(x + 0.5), "flat"), (lambda age, x: np.sin(x) / 2, "kink")],
)
def test_form_says_why_it_did_not_converge(drifting, performance, cause):
    with pytest.raises(pc.PrecisionError, match=f"did not converge for threshold 1 at age 0: .*{cause}"):
        ageing.state_probabilities(drifting(performance=performance), 1, method="form")


def test_failure_is_for_good(drifting):
    physics = drifting([0], lambda age, x: x if age == 1 else x - 100)
    found = ageing.state_probabilities(physics, 3, samples=1000)
    assert found.unconditional[1:, 1] == pytest.approx([0.5] * 3, abs=0.06)
    with pytest.raises(pc.InputError, match="FORM, step 2: the probability of the last state falls"):
        ageing.state_probabilities(physics, 3, method="form")


def test_paths_count_skipped_levels_that_a_table_cannot_show(drifting):
    physics = drifting(performance=lambda age, x: (x > 0) * 1.5 + (x < -1) * 5 * age)
    found = ageing.state_probabilities(physics, 1, samples=20_000)
    assert found.transitions()[0, :2, 2] == pytest.approx([2 * stats.norm.cdf(-1), 0], abs=0.02)
    assert ageing.StateProbabilities(found.unconditional).transitions()[0, 0, 2] == pytest.approx(0)


@pytest.mark.parametrize("seed", range(5))
def test_transitions_reproduce_any_table(seed):
    rng = np.random.default_rng(seed)
    hazards = ageing.StateProbabilities(given := rng.dirichlet(np.ones(4), 6), given_survival=True)
    assert hazards.given_survival[1:] == pytest.approx(given[1:])
    rows = hazards.cumulative
    assert np.einsum("ni,nij->nj", rows[:-1], hazards.transitions()) == pytest.approx(rows[1:], abs=1e-14)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"thresholds": [2, 1]}, "out of order: higher is worse, so they must rise .* 2 is followed by 1"),
        ({"worse": "lower"}, "out of order: lower is worse, so they must fall"),
        ({"performance": lambda age, x: np.sqrt(x + 9 - 9 * age) - 9}, "returned NaN at age 1 for x=-"),
        ({"performance": lambda age, x: 0.5}, r"number for each, but its result has shape \(\)"),
        ({"performance": lambda age, x: (x, x)}, "one number for each structure, not 2"),
        ({"performance": lambda age, y: y}, r"must take the arguments \(age, x\)"),
        ({"performance": lambda age, x: x + 100}, "every new structure is already failed"),
        ({"states": ["failed", "worn", "new"]}, "'failed' must be the last"),
        ({"correlation": [[2]]}, "diagonal 1"),
    ],
)
def test_bad_physics_names_its_cause(drifting, options, message):
    with pytest.raises(pc.InputError, match=message):
        ageing.state_probabilities(drifting(**options), 2, samples=100)


@pytest.mark.parametrize(
    ("variable", "message"),
    [
        (3.0, "scipy.stats distribution"),
        (stats.norm(0, -1), "invalid parameters"),
        (stats.poisson(2), "discrete"),
    ],
)
def test_bad_variables_are_named(variable, message):
    with pytest.raises(pc.InputError, match=f"'x'.* {message}"):
        ageing.state_probabilities(
            ageing.Physics({"x": variable}, lambda age, x: x, [9], worse="higher"), 1, method="form"
        )


TABLE = [[1, 0, 0], [0.9, 0.08, 0.02], [0.7, 0.2, 0.1]]


@pytest.mark.parametrize(
    "text",
    [
        "1,0,0\n0.9,0.08,0.02\n0.7,0.2,0.1",
        "0,1,0,0\n2,0.9,0.08,0.02\n4,0.7,0.2,0.1",
        "Beam\nyear;intact;damaged;failed\n0;100%;;\n0,5;90%;8%;2%\n1;0,7;0,2;0,1",
        ",intact,damaged,failed\n0,1,0,0\n1,0.9,0.08,0.02\n2,0.7,0.2,0.1",
    ],
)
def test_tables_are_read(tmp_path, text):
    (path := tmp_path / "table.csv").write_text(text)
    assert ageing.read_probabilities(path).unconditional == pytest.approx(np.array(TABLE))


def test_a_workbook_is_read(tmp_path):
    book = openpyxl.Workbook()
    for row in [["age", "good", "fair", "lost"], *([age, *row] for age, row in enumerate(TABLE))]:
        book.active.append(row)
    book.save(tmp_path / "table.xlsx")
    found = ageing.read_probabilities(tmp_path / "table.xlsx")
    assert found.states == ("good", "fair", "lost")
    assert found.unconditional == pytest.approx(np.array(TABLE))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1,1,0\n2,0.9,0.1", "the ages start at '1'"),
        ("0,1,0\n1,0.9,0.1\n3,0.8,0.2", "age '3' follows '1'"),
        ("1,0,0\n0.9,O.1,0", "2, column 2: expected a probability"),
        ("1,0\n0.9,0.2", "2: the row sums to 1.1"),
        ("1,0\n0.8,0.2\n0.9,0.1", "3: the probability of the last state falls"),
        ("good,failed,fair\n1,0,0\n0.8,0.1,0.1", "or `states` must name them"),
        ("good,bad\n1,0", "at least one more"),
    ],
)
def test_bad_tables_name_their_place(tmp_path, text, message):
    (path := tmp_path / "table.csv").write_text(text)
    with pytest.raises(pc.InputError, match=message):
        ageing.read_probabilities(path)


def test_columns_may_be_reordered_and_have_company(tmp_path):
    path, rows = tmp_path / "table.csv", list(enumerate(TABLE))
    path.write_text(
        "lost,se,Good,note,fair,t\n" + "".join(f"{c},{c * c},{a},ok,{b},{t}\n" for t, (a, b, c) in rows)
    )
    found = ageing.read_probabilities(path, states=["good", "fair", "lost"])
    assert found.unconditional == pytest.approx(np.array(TABLE))
    with pytest.raises(pc.InputError, match=r"no column is named 'fare'.*fair"):
        ageing.read_probabilities(path, states=["good", "fare", "lost"])

    path.write_text("note,good,fair,lost,t\n" + "".join(f"ok,{a},{b},{c},{t}\n" for t, (a, b, c) in rows))
    with pytest.warns(pc.PolicycastWarning, match="column 1: this column holds text"):
        assert ageing.read_probabilities(path).unconditional == pytest.approx(np.array(TABLE))

    path.write_text("lost,good,year\n0,1,0\n0.1,0.9,1\n0.2,0.8,3")
    with pytest.raises(pc.InputError, match="age '3' follows '1'"):
        ageing.read_probabilities(path, states=["good", "lost"])


def test_an_order_that_looks_reversed_draws_a_warning(tmp_path, drifting):
    (path := tmp_path / "table.csv").write_text("fair,good,lost\n0.1,0.9,0\n0.2,0.7,0.1")
    with pytest.warns(pc.PolicycastWarning, match="'fair', gets likelier with age"):
        ageing.read_probabilities(path)
    with pytest.warns(pc.PolicycastWarning, match="check that worse='lower' is meant"):
        ageing.state_probabilities(drifting([2, 1], worse="lower"), 4, samples=1000)


@pytest.mark.parametrize("performance", [lambda age, x: max(x, age), lambda age, x: float(x) + age])
def test_a_function_that_is_not_vectorised_is_named(drifting, performance):
    with pytest.raises(pc.InputError, match="performance function gets an array for each variable"):
        ageing.state_probabilities(drifting(performance=performance), 2, samples=100)
